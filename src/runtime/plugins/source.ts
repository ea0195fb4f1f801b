// A plugin's source, read as a pipe is.
import { once } from 'node:events';
import { PassThrough } from 'node:stream';
import { setImmediate as nextTurn } from 'node:timers/promises';
import { RAW } from '../../base/charset.js';
import { messageOf } from '../../base/errors.js';
import { printable } from '../../base/printable.js';
import type { SourceType } from '../../source/open-reader.js';
import { StreamReader } from '../../source/stream-reader.js';
import type * as api from './api.js';

const BLOCK_LENGTH = 1 << 16;

/** Joins the lines that come in one turn of the event loop into a block, since a reader pays for each block. */
async function pump(open: () => ReturnType<api.SourceType['open']>, pipe: PassThrough, signal: AbortSignal) {
  let block = '';
  const send = () => {
    if (block !== '' && pipe.writable) pipe.write(block);
    block = '';
  };
  // It tells the reader that this is UTF-8 text, whatever the first line looks like.
  pipe.write('\ufeff');
  try {
    for await (const line of open()) {
      if (signal.aborted) break;
      if (typeof line !== 'string') throw new Error('a source must give strings');
      if (block === '') setImmediate(send);
      block += line.endsWith('\n') ? line : `${line}\n`;
      if (block.length >= BLOCK_LENGTH) await nextTurn();
      if (pipe.writableNeedDrain) await once(pipe, 'drain', { signal });
    }
  } finally {
    send();
  }
}

export function sourceType(plugin: api.Plugin, type: api.SourceType): SourceType {
  return {
    name: type.name,
    open(name, _start, options) {
      const closing = new AbortController();
      const { signal } = closing;
      const address = name.slice(`${type.name}://`.length);
      const pipe = new PassThrough();
      pump(() => type.open(address, { follow: options.follow, signal }), pipe, signal).then(
        () => pipe.end(),
        (cause) => {
          const error = new Error(printable(`plugin ${plugin.name}: ${messageOf(cause)}`), { cause });
          // The failure takes the place of the end, so that the lines before it are read first.
          pipe.prependListener('end', () => pipe.emit('error', error)).end();
        },
      );
      return new StreamReader(pipe, { ...options, charset: RAW }, { onClose: () => closing.abort() });
    },
  };
}
