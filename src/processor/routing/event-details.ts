import type { Bytes } from '../../base/text.js';
import { Fields } from '../../events/fields.js';
import { stringifyJson } from '../../events/json.js';
import type { NamedValues } from '../../events/match-variables.js';
import type { EngineState } from '../engine-state.js';
import type { EventDetails } from './routed-event.js';

type DetailScope = Pick<EngineState, 'event' | 'synthetic' | 'provenance' | 'ruleSet'>;
type Pairs = NonNullable<EventDetails['fields']>;

const toPairs = (values: NamedValues): Pairs => [...values].map(([name, value]) => [name, value ?? null]);
const fromPairs = (pairs: Pairs): NamedValues => new Map(pairs.map(([name, value]) => [name, value ?? undefined]));

/** Fields that give the same match variables again. */
function nest(variables: Pairs): Fields {
  type Node = { [key: string]: Node | Bytes | null };
  const root: Node = Object.create(null);
  for (const [name, value] of variables) {
    const keys = name.split('!');
    const last = keys.pop() as string;
    let node = root;
    for (const key of keys) {
      const inner = node[key];
      node = node[key] = inner && typeof inner === 'object' ? inner : Object.create(null);
    }
    node[last] = value;
  }
  return new Fields(root);
}

/** What another engine needs to take up the current event. Undefined if the line says it all. */
export function pack(
  { event, synthetic, provenance, ruleSet }: DetailScope,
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
    record: fields && stringifyJson(ruleSet.fieldsRead.from(fields.record)),
    cache: cache && [...cache].map(([entry, values]) => [entry, toPairs(values)]),
    generation: generation || undefined,
    lineage: provenance.lineage,
    ...extra,
  };
}

export function unpack({ event }: DetailScope, line: Bytes, details: EventDetails | undefined): void {
  event.resume(line, details?.source, details?.context, details?.earlier);
  event.isInput = !details?.generation;
  event.fields = details?.record === undefined ? details?.fields && nest(details.fields) : Fields.parse(details.record);
  event.cache = details?.cache && new Map(details.cache.map(([entry, pairs]) => [entry, fromPairs(pairs)]));
}
