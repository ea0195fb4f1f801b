import { Heap } from 'heap-js';

/** Something that can wait in a TimerQueue. The links make moving and cancelling cost the same however many wait. */
export class Timed {
  /** The first second at which it is overdue. */
  due = Number.POSITIVE_INFINITY;
  earlier: Timed | undefined = undefined;
  later: Timed | undefined = undefined;

  /** `serial` rises with creation, and orders the timers of one second whatever else shares the engine. */
  constructor(readonly serial: number) {}
}

/** The timers of one kind, by the second in which they are due. */
export class TimerQueue<Item extends Timed> {
  /** For each second, the head of its list. */
  private readonly heads = new Map<number, Timed>();
  /** It may still hold some whose lists have emptied. */
  private readonly seconds = new Heap<number>((a, b) => a - b);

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
      this.note(due);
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
    for (let first = this.seconds.peek(); first !== undefined; first = this.seconds.peek()) {
      if (this.heads.has(first)) return first;
      this.seconds.pop();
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

  private note(second: number): void {
    if (this.seconds.length <= 2 * this.heads.size + 64) this.seconds.push(second);
    else this.seconds.init([...this.heads.keys()]);
  }
}
