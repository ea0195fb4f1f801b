import type { Bytes } from '../../base/text.js';
import type { EngineState } from '../engine-state.js';
import { loadFields, saveFields } from '../state/format.js';
import type { EventDetails } from './routed-event.js';

type DetailScope = Pick<EngineState, 'event' | 'synthetic' | 'provenance'>;

/** What another engine needs to take up the current event. Undefined if the line says it all. */
export function pack(
  { event, synthetic, provenance }: DetailScope,
  withSource: boolean,
  extra?: EventDetails,
): EventDetails | undefined {
  const { context, fields, cache } = event;
  const source = withSource ? event.source : undefined;
  const { generation } = synthetic;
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
    fields: saveFields(fields),
    cache: cache && [...cache].map(([entry, values]) => [entry, saveFields(values)]),
    generation: generation || undefined,
    lineage: provenance.lineage,
    ...extra,
  };
}

export function unpack({ event }: DetailScope, line: Bytes, details: EventDetails | undefined): void {
  event.resume(line, details?.source, details?.context, details?.earlier);
  event.fields = loadFields(details?.fields);
  event.cache = details?.cache && new Map(details.cache.map(([entry, pairs]) => [entry, loadFields(pairs)]));
}
