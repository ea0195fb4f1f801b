/** The middle value, or the lower of the two in the middle. Undefined if there are none. */
export function median(values: Float64Array | readonly number[]): number | undefined {
  return Float64Array.from(values).sort()[(values.length - 1) >> 1];
}
