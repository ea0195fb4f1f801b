import type { Bytes } from '../base/text.js';
import type { RuleTypeName } from '../rules/model.js';
import type { Core } from './engine-state.js';

export interface OperationInfo {
  readonly rule: string;
  readonly desc: Bytes;
  readonly type: RuleTypeName;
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

export function* describeOperations(core: Core): Generator<OperationInfo> {
  for (const { rule, operations } of core.rules.values()) {
    const atThreshold = rule.window2 > 0 ? 0 : rule.triggers.reduce((sum, { thresh }) => sum + thresh, 0);
    for (const { desc, start, due, times, fired } of operations.byKey.values()) {
      const count = times?.length ?? (fired ? atThreshold : 1);
      yield { rule: rule.id, desc, type: rule.type, startedAt: start, endsAt: lastSecond(due), count, fired };
    }
  }
}

export function* describeContexts(core: Core): Generator<ContextInfo> {
  for (const [name, context] of core.contexts.byName) {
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
