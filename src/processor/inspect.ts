import type { Bytes } from '../base/text.js';
import type { EngineState } from './engine-state.js';
import { firstWindowOf } from './rule-types/index.js';

export interface OperationInfo {
  readonly rule: string;
  readonly desc: Bytes;
  readonly type: string;
  /** The seconds of its rule's first window; 0 if that has no end. */
  readonly window: number;
  /** Where its window begins. */
  readonly startedAt: number;
  /** The last second of its window, if it has one. */
  readonly endsAt: number | undefined;
  /** The events that it has counted in its window. */
  readonly count: number;
  readonly fired: boolean;
}

export interface ContextInfo {
  readonly names: readonly Bytes[];
  readonly createdAt: number;
  readonly lifetime: number;
  readonly endsAt: number | undefined;
  readonly desc: Bytes;
  readonly store: readonly Bytes[];
}

const lastSecond = (due: number): number | undefined => (Number.isFinite(due) ? due - 1 : undefined);

export function* describeOperations({ rules }: Pick<EngineState, 'rules'>): Generator<OperationInfo> {
  for (const compiled of rules.values()) {
    const { id: rule, type } = compiled.rule;
    const window = firstWindowOf(compiled.rule);
    for (const operation of compiled.openOperations()) {
      const { count, fired } = operation.summary();
      const { desc, start: startedAt, due } = operation;
      yield { rule, desc, type, window, startedAt, endsAt: lastSecond(due), count, fired };
    }
  }
}

export function* describeContexts({ contexts }: Pick<EngineState, 'contexts'>): Generator<ContextInfo> {
  for (const [name, context] of contexts.byName) {
    const { createdAt, lifetime, due, desc } = context;
    const names = [...context.names];
    if (name !== names[0]) continue;
    yield {
      names,
      createdAt,
      lifetime,
      endsAt: lastSecond(due),
      desc,
      get store() {
        return context.store?.texts() ?? [];
      },
    };
  }
}
