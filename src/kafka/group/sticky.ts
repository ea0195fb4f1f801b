export interface TaskOwner {
  readonly id: string;
  /** What it holds, and as of which generation. */
  readonly tasks: readonly string[];
  readonly generation: number;
}

/** Spreads each list, and the total, to within one task, and leaves tasks where they are as far as that allows. */
export function assignSticky(
  lists: readonly (readonly string[])[],
  members: readonly TaskOwner[],
): Map<string, string[]> {
  const owners = new Map<string, string>();
  // Where two claim a task, the one that slept through a rebalance is wrong.
  for (const { id, tasks } of [...members].sort((a, b) => a.generation - b.generation)) {
    for (const task of tasks) owners.set(task, id);
  }
  const shares = members.map(({ id }) => ({ id, tasks: [] as string[] })).sort((a, b) => (a.id < b.id ? -1 : 1));
  lists.forEach((list, index) => {
    const later = lists.slice(index + 1).flat();
    const even = Math.floor(list.length / shares.length);
    const quotas = shares.map((share) => {
      const held = list.filter((task) => owners.get(task) === share.id);
      const heldLater = later.filter((task) => owners.get(task) === share.id).length;
      return { share, held, heldLater, hasSpare: Number(held.length > even), room: even };
    });
    // The odd tasks go to those with least so far, and among them to those who would lose nothing by it.
    quotas.sort(
      (a, b) => a.share.tasks.length - b.share.tasks.length || b.hasSpare - a.hasSpare || a.heldLater - b.heldLater,
    );
    for (const quota of quotas.slice(0, list.length % shares.length)) quota.room++;
    const kept = new Set(quotas.flatMap(({ held, room }) => held.slice(0, room)));
    const free = list.filter((task) => !kept.has(task));
    for (const { share, held, room } of quotas) {
      const given = new Set([...held.slice(0, room), ...free.splice(0, Math.max(room - held.length, 0))]);
      share.tasks.push(...list.filter((task) => given.has(task)));
    }
  });
  return new Map(shares.map(({ id, tasks }) => [id, tasks]));
}
