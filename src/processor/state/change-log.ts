/** A piece of state that is saved on its own. */
export interface Entity {
  /** Whether it is in the change log. */
  dirty: boolean;
  /** Writes its keys: JSON for each that exists, null for each that is gone. With `all`, unchanged ones too. */
  save(write: (key: string, value: string | null) => void, all: boolean): void;
}

/** What has changed since the last save. An engine that is not durable keeps no list. */
export class ChangeLog {
  /** While saved state is loaded, nothing counts as a change. */
  paused = false;
  private changed: Entity[] = [];
  private readonly removed = new Set<string>();

  constructor(readonly durable: boolean) {}

  touch(entity: Entity): void {
    if (!this.durable || entity.dirty || this.paused) return;
    entity.dirty = true;
    this.changed.push(entity);
  }

  /** Deletes a key that no entity stands for. An entity that has the key by the next save wins. */
  remove(key: string): void {
    if (this.durable) this.removed.add(key);
  }

  /** Moves an entity that was loaded under another key than it has now. */
  replace(key: string, entity: Entity | undefined): void {
    this.remove(key);
    if (!entity || !this.durable) return;
    entity.dirty = true;
    this.changed.push(entity);
  }

  take(): Map<string, string | null> {
    const changes = new Map<string, string | null>();
    for (const key of this.removed) changes.set(key, null);
    // An entity that ended comes before its successor of the same key, since it was touched first.
    for (const entity of this.changed) {
      entity.save((key, value) => changes.set(key, value), false);
      entity.dirty = false;
    }
    this.changed = [];
    this.removed.clear();
    return changes;
  }
}
