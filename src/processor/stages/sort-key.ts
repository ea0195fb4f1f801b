/**
 * Decides the order in which events are handled. Events with equal keys keep the order that they have in their record.
 * It is stored, so its keys are part of the format.
 */
export interface SortKey {
  /** In ms. */
  readonly time: number;
  /** As `sortableInput` gives it. */
  readonly input: string;
  /** Of its shuffle record. */
  readonly offset: number;
}

export function compareSortKeys(a: SortKey, b: SortKey): number {
  if (a.time !== b.time) return a.time < b.time ? -1 : 1;
  if (a.input !== b.input) return a.input < b.input ? -1 : 1;
  return a.offset - b.offset;
}

/** Inputs whose events have the same time go by topic name, then partition number. A space sorts before any name. */
export function sortableInput(input: string): string {
  const slash = input.lastIndexOf('/');
  return `${input.slice(0, slash)} ${input.slice(slash + 1).padStart(10, '0')}`;
}
