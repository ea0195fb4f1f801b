/** SEC's levels, as `--debug` counts them. */
export const Level = { critical: 1, error: 2, warning: 3, notice: 4, info: 5, debug: 6 } as const;
export type Level = (typeof Level)[keyof typeof Level];

/** Secant's own messages. They never go to standard output. */
export type Log = (level: Level, message: string, fields?: Readonly<Record<string, string | number>>) => void;
