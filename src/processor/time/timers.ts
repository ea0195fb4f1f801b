/** Something that can wait in a TimerQueue. The links make moving and cancelling cost the same however many wait. */
export class Timed {
  /** The first second at which it is overdue. */
  due = Number.POSITIVE_INFINITY;
  earlier: Timed | undefined = undefined;
  later: Timed | undefined = undefined;

  /** `serial` rises with creation, and orders the timers of one second whatever else shares the engine. */
  constructor(readonly serial: number) {}
}

export class TimerQueue<Item extends Timed> {
  /** For each second, the head of its list. */
  private readonly heads = new Map<number, Timed>();
  /** A min-heap of seconds. It may still hold some whose lists have emptied. */
  private seconds: number[] = [];

  set(item: Item, due: number): void {
    if (item.due === due && item.earlier) return;
    this.cancel(item);
    item.due = due;
    if (due === Number.POSITIVE_INFINITY) return;
    let head = this.heads.get(due);
    if (!head) {
      head = new Timed(-1);
      head.due = due;
      this.heads.set(due, head);
      this.push(due);
    }
    item.earlier = head;
    item.later = head.later;
    if (head.later) head.later.earlier = item;
    head.later = item;
  }

  cancel(item: Item): void {
    const { earlier, later } = item;
    if (!earlier) return;
    earlier.later = later;
    if (later) later.earlier = earlier;
    else if (earlier.serial < 0) this.heads.delete(earlier.due);
    item.earlier = undefined;
    item.later = undefined;
  }

  next(): number {
    for (let first = this.seconds[0]; first !== undefined; first = this.seconds[0]) {
      if (this.heads.has(first)) return first;
      this.pop();
    }
    return Number.POSITIVE_INFINITY;
  }

  last(): number {
    let last = Number.NEGATIVE_INFINITY;
    for (const second of this.heads.keys()) last = Math.max(last, second);
    return last;
  }

  /** Removes what is due by `now`, and gives it oldest first. */
  take(now: number): Item[] {
    const items: Item[] = [];
    for (let second = this.next(); second <= now; second = this.next()) {
      const head = this.heads.get(second);
      while (head?.later) {
        items.push(head.later as Item);
        this.cancel(head.later as Item);
      }
    }
    return items.sort((a, b) => a.serial - b.serial);
  }

  private push(second: number): void {
    const heap = this.seconds;
    if (heap.length > 2 * this.heads.size + 64) {
      this.seconds = [...this.heads.keys()].sort((a, b) => a - b);
      return;
    }
    let at = heap.length;
    while (at > 0 && (heap[(at - 1) >> 1] as number) > second) {
      heap[at] = heap[(at - 1) >> 1] as number;
      at = (at - 1) >> 1;
    }
    heap[at] = second;
  }

  private pop(): void {
    const heap = this.seconds;
    const moved = heap.pop() as number;
    let at = 0;
    for (let child = 1; child < heap.length; child = 2 * at + 1) {
      if (child + 1 < heap.length && (heap[child + 1] as number) < (heap[child] as number)) child++;
      if ((heap[child] as number) >= moved) break;
      heap[at] = heap[child] as number;
      at = child;
    }
    if (heap.length > 0) heap[at] = moved;
  }
}
