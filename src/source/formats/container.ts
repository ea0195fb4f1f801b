// The logs that container runtimes write. Each cuts a long line into pieces of 8 or 16 KiB.
import { type Bytes, EMPTY, matchBytes } from '../../base/text.js';
import { type FieldRecord, isRecord } from '../../events/field-value.js';
import { parseJson } from '../../events/json.js';
import { wrongLayoutOf } from '../../events/unparsed-json.js';
import { type Format, type FormatContext, type Piece, undecodable } from './decoder.js';
import { fieldsOfMessage } from './envelope.js';
import { chomp, createEventMaker } from './event.js';
import { lineFormat } from './text.js';

const CRI = /^(\d{4}-\d\d-\d\dT[\d:.]+(?:Z|[+-]\d\d:\d\d)) (stdout|stderr) ([FP])(?::[^ ]*)?(?: |$)/;

function createPieceMaker(context: FormatContext) {
  const eventOf = createEventMaker(context, { message: [], time: ['time'] });
  return (envelope: FieldRecord, stream: Bytes, text: Bytes, isLast: boolean): Piece => ({
    kind: 'piece',
    stream,
    text,
    isLast,
    eventOf: (log) => eventOf(fieldsOfMessage({ ...envelope, log }, log), () => log),
  });
}

/** Docker's json-file driver keeps the newline of a line, so a piece without one is not its last. */
export function openDocker(context: FormatContext): Format {
  const pieceOf = createPieceMaker(context);
  return lineFormat((line) => {
    const record = parseJson(line);
    if (!isRecord(record) || typeof record.log !== 'string') {
      const cure = CRI.test(line) ? '; give --format=cri' : '';
      return undecodable(wrongLayoutOf(line) ?? `the record is not Docker's JSON object with a text named log${cure}`);
    }
    const { log, stream } = record;
    return pieceOf(record, typeof stream === 'string' ? stream : EMPTY, chomp(log), log.endsWith('\n'));
  });
}

/** What containerd and CRI-O write for Kubernetes. */
export function openCri(context: FormatContext): Format {
  const pieceOf = createPieceMaker(context);
  return lineFormat((line) => {
    const [head, time, stream = EMPTY, tag] = matchBytes(line, CRI);
    if (head !== undefined) return pieceOf({ time, stream }, stream, line.slice(head.length), tag === 'F');
    const cure = line.startsWith('{"log"') ? '; give --format=docker' : '';
    return undecodable(`the record is not a CRI log line, which starts with a time, a stream and F or P${cure}`);
  });
}
