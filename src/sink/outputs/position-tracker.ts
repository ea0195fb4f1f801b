/** Positions in a log that have been read, and the one before which all are done. */
export class PositionTracker {
  /** In rising order, as a Set keeps them. */
  private readonly open = new Set<number>();

  constructor(public next: number) {}

  /** Returns the call that marks it done. */
  take(position: number, next: number): () => void {
    this.open.add(position);
    this.next = next;
    return () => this.open.delete(position);
  }

  get settled(): number {
    for (const position of this.open) return position;
    return this.next;
  }
}
