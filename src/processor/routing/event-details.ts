import type { Bytes } from '../../base/text.js';
import type { NamedValues } from '../../events/event.js';
import type { Core } from '../engine-state.js';
import type { EventDetails } from './routed-event.js';

type Pairs = readonly (readonly [string, Bytes | null])[];

const toPairs = (values: NamedValues): Pairs => [...values].map(([name, value]) => [name, value ?? null]);
const fromPairs = (pairs: Pairs): NamedValues => new Map(pairs.map(([name, value]) => [name, value ?? undefined]));

/** What another engine needs to take up the current event. Undefined if the line says it all. */
export function pack({ event, synthetic }: Core, withSource: boolean, extra?: EventDetails): EventDetails | undefined {
  const { context, fields, cache } = event;
  const source = withSource ? event.source : undefined;
  const { generation, lineage } = synthetic;
  if (
    !extra &&
    source === undefined &&
    context === undefined &&
    !fields &&
    !cache &&
    event.size === 1 &&
    generation === 0
  )
    return undefined;
  return {
    source,
    context,
    earlier: event.size > 1 ? event.buffer.lines.slice(0, -1) : undefined,
    fields: fields && toPairs(fields),
    cache: cache && [...cache].map(([entry, values]) => [entry, toPairs(values)]),
    generation: generation || undefined,
    lineage,
    ...extra,
  };
}

export function unpack({ event }: Core, line: Bytes, details: EventDetails | undefined): void {
  event.resume(line, details?.source, details?.context, details?.earlier);
  event.fields = details?.fields && fromPairs(details.fields);
  event.cache = details?.cache && new Map(details.cache.map(([entry, pairs]) => [entry, fromPairs(pairs)]));
}
