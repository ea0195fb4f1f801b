import type { Plan } from '../planning/plan.js';
import type { RoutedEvent } from './routed-event.js';

/** An engine's place among those that a plan divides the state among. */
export interface Partitioning {
  readonly plan: Plan;
  /** The partition whose state this engine holds, or MATCH_STAGE. */
  readonly partition: number;
  send(partition: number, routed: RoutedEvent): void;
}
