// Decoding for callers that have lines, and neither dead letters nor a way to wait.

import { SecantError } from '../../base/errors.js';
import type { Bytes } from '../../base/text.js';
import type { Event } from '../../events/event.js';
import type { Fields } from '../../events/fields.js';
import { type Decoded, type Decoder, type Format, isEvent } from './decoder.js';

/** Throws if the line could not be decoded. */
export function eventsOf(decoded: Decoded): Event[] {
  if (isEvent(decoded)) return [decoded];
  if (Array.isArray(decoded)) return decoded;
  throw new SecantError('input', decoded.reason);
}

/** Decodes the lines that a rule test or a user of the library hands in, each under the name of its input. */
export class NamedInputs {
  /** Only those that hold something are kept, since there may be no end of names. */
  private readonly decoders = new Map<Bytes, Decoder>();

  constructor(private readonly format: Format) {}

  /** `fields` take the place of any that the format gives. */
  decode(name: Bytes, line: Bytes, fields?: Fields): Event[] {
    const decoder = this.decoders.get(name) ?? this.format.createDecoder();
    const decoded = decoder.decode(line);
    if (decoder.pending) this.decoders.set(name, decoder);
    else this.decoders.delete(name);
    const events = eventsOf(decoded);
    return fields ? events.map((event) => ({ line: event.line, time: event.time, fields })) : events;
  }
}
