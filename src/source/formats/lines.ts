import { SecantError } from '../../base/errors.js';
import type { Bytes } from '../../base/text.js';
import type { Event } from '../../events/event.js';
import type { Fields } from '../../events/fields.js';
import { inputSettings } from '../settings.js';
import { type Decoded, type Decoder, isEvent } from './decoder.js';
import { eventOfLine, LineJoiner, UNFINISHED } from './line-joiner.js';

const CUT = `a line was cut at ${inputSettings.maxLine.default} bytes`;

/** The pieces so far of a line of an input: the input's name, and the piece as it was handed in. */
export type HeldPiece = readonly [name: Bytes, line: Bytes];

/** Decodes the lines that a rule test or a user of the library hands in, each under the name of its input. */
export class NamedInputs {
  private readonly joiner = new LineJoiner<HeldPiece[]>(inputSettings.maxLine.default);

  constructor(
    private readonly decoder: Decoder,
    private readonly warn?: (name: Bytes, reason: string) => void,
  ) {}

  /** Throws if the line is not in the format. `fields` take the place of any that the format gives. */
  decode(name: Bytes, line: Bytes, fields?: Fields): Event[] {
    const events = this.eventsOf(this.decoder.decode(line), [name, line]);
    return fields ? events.map(({ line, time, timeText }) => ({ line, time, timeText, fields })) : events;
  }

  /** Decoding these again brings another to the same state. */
  heldPieces(): HeldPiece[] {
    return this.joiner.unfinished().flatMap(({ mark }) => mark);
  }

  private eventsOf(decoded: Decoded, given: HeldPiece): Event[] {
    if (isEvent(decoded)) return [decoded];
    if (Array.isArray(decoded)) return decoded;
    if (decoded.kind !== 'piece') throw new SecantError('input', decoded.reason);
    const { joiner } = this;
    const joined = joiner.add(`${decoded.stream} ${given[0]}`, decoded, 0, 0, () => []);
    const held = joiner.unfinished().find(({ latest }) => latest === decoded);
    if (held && !held.isCut && (decoded.text !== '' || held.mark.length === 0)) held.mark.push(given);
    const lines = joined ? [joined] : joiner.giveUp();
    for (const { isCut, latest, mark } of lines) {
      if (isCut || !latest.isLast) this.warn?.(mark[0]?.[0] ?? given[0], isCut ? CUT : UNFINISHED);
    }
    return lines.flatMap((line) => this.eventsOf(eventOfLine(line), given));
  }
}
