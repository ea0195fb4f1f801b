import type { BrokerConnection } from './broker-connection.js';
import { check } from './faults.js';
import { APIS } from './requests.js';

export interface ProducerIdentity {
  readonly transactionalId: string | null;
  readonly producerId: number;
  readonly producerEpoch: number;
}

/** For writes that the broker cannot tell from their repeats. */
export const NO_IDENTITY: ProducerIdentity = { transactionalId: null, producerId: -1, producerEpoch: -1 };

/**
 * Asks for a producer ID and a new epoch. If `held` names a producer ID, the coordinator grants it only while that
 * epoch is still the newest (KIP-360), so no other producer can have come in between.
 */
export async function newEpoch(
  connection: BrokerConnection,
  held: ProducerIdentity,
  timeoutMs: number,
): Promise<ProducerIdentity> {
  const { transactionalId } = held;
  const { errorCode, producerId, producerEpoch } = await connection.ask({
    api: held.producerId < 0 ? APIS.initProducerId : { ...APIS.initProducerId, oldest: 3 },
    write(body, version) {
      body.string(transactionalId).int32(timeoutMs);
      if (version >= 3) body.int64(held.producerId).int16(held.producerEpoch);
    },
    read: (answer) => ({
      throttleMs: answer.int32(),
      errorCode: answer.int16(),
      producerId: answer.int64(),
      producerEpoch: answer.int16(),
    }),
  });
  check(errorCode);
  return { transactionalId, producerId, producerEpoch };
}
