import type { Effect } from '../../../processor/effect.js';
import { type EffectCause, parseOrigin, publicOrigin } from '../../../processor/stages/stage.js';
import { type ActionRecord, type Cause, RecordMaker } from '../../../sink/record.js';

/**
 * Makes one task's action records. An ID comes from the event's identity and the effect's lineage, so no two tasks can
 * make the same one, and none depends on how the state is spread.
 */
export class ActionRecords {
  private readonly maker = new RecordMaker();

  make(effect: Effect, { origin, timer, internal, serial }: EffectCause): ActionRecord {
    const parsed = origin === undefined ? undefined : parseOrigin(origin);
    const cause: Cause = {
      ...(parsed && { topic: parsed.topic, partition: parsed.partition, offset: parsed.offset }),
      ...(internal !== undefined && { internal }),
      ...(timer && { timer }),
    };
    const evidence = effect.evidence?.map((seen) => ({ ...seen, origin: seen.origin && publicOrigin(seen.origin) }));
    const distinction = `${parsed?.identity ?? ''}/${serial ?? ''}/${effect.lineage ?? ''}`;
    return this.maker.make(evidence ? { ...effect, evidence } : effect, cause, distinction);
  }
}
