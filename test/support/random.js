/** The first seed of the property tests. A failure names its own seed, which can be given here to repeat it. */
export const SEED = Number(process.env.SECANT_SEED ?? 1);
/** How many times more cases than in CI the property tests try. */
export const SCALE = Number(process.env.SECANT_SCALE ?? 1);

/** `count` seeds in a row, more under SECANT_SCALE. */
export function seeds(count) {
  return Array.from({ length: Math.ceil(count * SCALE) }, (_, i) => SEED + i);
}

/** A small seeded generator (mulberry32), with the draws that test data needs. */
export function createRandom(seed) {
  let state = Math.imul(seed, 0x9e3779b1);
  const fraction = () => {
    state = (state + 0x6d2b79f5) | 0;
    let bits = Math.imul(state ^ (state >>> 15), state | 1);
    bits ^= bits + Math.imul(bits ^ (bits >>> 7), bits | 61);
    return ((bits ^ (bits >>> 14)) >>> 0) / 2 ** 32;
  };
  const between = (least, most) => least + Math.floor(fraction() * (most - least + 1));
  return {
    between,
    chance: (probability) => fraction() < probability,
    pick: (items) => items[between(0, items.length - 1)],
    /** From `least` to `most` results of `make`. */
    several: (least, most, make) => Array.from({ length: between(least, most) }, (_, i) => make(i)),
  };
}
