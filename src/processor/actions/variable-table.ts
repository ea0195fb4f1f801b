import { type Bytes, detach, type Fragment } from '../../base/text.js';
import type { PerlFunction } from '../../rules/perl.js';
import type { ChangeLog, Entity } from '../state/change-log.js';
import { Key, type SavedVariable } from '../state/format.js';

export interface Value extends SavedVariable {
  readonly code?: PerlFunction;
}

/** Past this many pieces a variable is plain log text, so that one which grows in a loop stays cheap. */
const MOST_FRAGMENTS = 1024;

export function assembledValue(text: Bytes, fragments: readonly Fragment[]): Value {
  const hasOwnText =
    fragments.length <= MOST_FRAGMENTS && fragments.some((fragment) => typeof fragment === 'string' || fragment.folder);
  return hasOwnText ? { text, fragments } : { text };
}

/** The action list variables. */
export class Variables implements Entity {
  dirty = false;
  readonly all = new Map<string, Value>();
  private readonly changed = new Set<string>();

  constructor(private readonly changes: ChangeLog) {}

  get(name: string): Value | undefined {
    return this.all.get(name);
  }

  set(name: string, value: Value | undefined): void {
    if (value) this.all.set(name, value);
    else this.all.delete(name);
    if (this.changes.durable) this.changed.add(name);
    this.changes.touch(this);
  }

  setText(name: string, text: Bytes | undefined): void {
    this.set(name, text === undefined ? undefined : { text: text.length < 4096 ? detach(text) : text });
  }

  saved(name: string): string | null {
    const value = this.all.get(name);
    return value ? JSON.stringify({ text: value.text, fragments: value.fragments, source: value.source }) : null;
  }

  save(write: (key: string, value: string | null) => void, all: boolean): void {
    for (const name of all ? this.all.keys() : this.changed) write(Key.variable + name, this.saved(name));
    if (!all) this.changed.clear();
  }
}
