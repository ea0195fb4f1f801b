import type { OnReadOpts } from 'node:net';
import type { KafkajsConnection } from './kafkajs.js';

const SCRATCH_BYTES = 16 * 1024;
/** A larger size is more likely the first bytes of another protocol. */
const LARGEST_DIRECT_BYTES = 128 << 20;

/**
 * Has a socket read each large answer straight into one buffer of its size. Node would make a buffer for every 64 KiB,
 * and kafkajs would copy them all together, which is a tenth of the work of reading a backlog.
 */
export function readInPlace(connection: KafkajsConnection): OnReadOpts {
  const scratch = Buffer.allocUnsafeSlow(SCRATCH_BYTES);
  let answer: Buffer | undefined;
  let filled = 0;

  function begin(length: number): void {
    const size = connection.bytesBuffered === 0 && length >= 4 ? 4 + scratch.readInt32BE(0) : 0;
    if (size <= SCRATCH_BYTES || size > LARGEST_DIRECT_BYTES) {
      connection.processData(Buffer.from(scratch.subarray(0, length)));
      return;
    }
    answer = Buffer.allocUnsafeSlow(size);
    filled = scratch.copy(answer, 0, 0, length);
  }

  return {
    buffer: () => answer?.subarray(filled) ?? scratch,
    callback(length) {
      if (!answer) begin(length);
      else filled += length;
      if (answer?.length !== filled) return true;
      const whole = answer;
      answer = undefined;
      // It keeps an empty piece of the last answer, and would copy this one to join the two.
      connection.chunks = [];
      connection.processData(whole);
      return true;
    },
  };
}
