import { fingerprint } from '../base/hash.js';
import { type Bytes, detach } from '../base/text.js';
import type { EvidenceLine } from './effect.js';
import type { EngineHost } from './host.js';

/** What has led to the work in hand. Effects carry it, so that their records get the same IDs in every run. */
export class Provenance {
  /** While a timer's work runs: the origin of the event that set the timer. */
  timerOrigin: string | undefined = undefined;
  /** Stands for the synthetic events and expired contexts between that cause and here. */
  lineage: string | undefined = undefined;
  /** While an operation's action list runs: the lines that it has kept. */
  evidence: readonly EvidenceLine[] | undefined = undefined;
  /** The action list that is running marks the end of what an earlier one began. */
  resolves = false;

  constructor(private readonly host: Pick<EngineHost, 'origin' | 'tracksLineage'>) {}

  origin(): string | undefined {
    return this.timerOrigin ?? this.host.origin?.();
  }

  evidenceOf(line: Bytes): EvidenceLine {
    return { line: detach(line), origin: this.origin() };
  }

  /** The lineage of what the current event or timer brings about by way of `step`. */
  descend(...step: string[]): string | undefined {
    return this.host.tracksLineage ? fingerprint([this.lineage, ...step].join('\0')) : undefined;
  }
}
