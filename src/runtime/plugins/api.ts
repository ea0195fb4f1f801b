// What a plugin's author sees. All text here is Unicode; the files beside this one fit it to the built-in types.
import type { SettingsSchema } from '../../sink/outputs/output.js';
import type { ActionRecord } from '../../sink/record.js';

/** The default export of a module that `--plugin` names. */
export interface Plugin {
  readonly name: string;
  /**
   * Whether its pattern types or actions remember anything between calls. It is required with either.
   * If so, all rules that use them run on one partition. Such memory is never saved.
   */
  readonly stateful?: boolean;
  readonly patternTypes?: readonly PatternType[];
  readonly actions?: readonly ActionType[];
  readonly sources?: readonly SourceType[];
  readonly decoders?: readonly DecoderType[];
  readonly outputs?: readonly OutputType[];
}

/** An array sets `$1` and on from index 1, as `RegExp.exec` gives them. An object sets `$+{name}`. */
export type Match = boolean | null | undefined | readonly (string | undefined)[] | Readonly<Record<string, unknown>>;

export interface Matcher {
  match(line: string): Match;
  /** Every line that it matches holds one of these. Other lines are not tried. */
  readonly literals?: readonly string[];
}

/** A value of `ptype`. With N in front of its name, a rule matches the other lines. */
export interface PatternType {
  readonly name: string;
  /** Gets a rule's `pattern`, and throws to say why it is faulty. */
  compile(pattern: string): Matcher;
}

export interface ActionCall {
  /** The engine's clock. Never read the system's, or a replay will differ. */
  readonly time: Date;
  readonly rule: string;
  /** The evaluated `desc`. */
  readonly operation: string;
}

/** An action that runs inside the engine: `NAME [%variable] [text]`. To reach outside, write an output. */
export interface ActionType {
  readonly name: string;
  /** Its first parameter is then a `%variable`, which gets what `run` returns. */
  readonly setsVariable?: boolean;
  // biome-ignore lint/suspicious/noConfusingVoidType: an action that sets no variable has no return statement
  run(text: string, call: ActionCall): string | number | undefined | void;
}

export interface SourceOptions {
  /** False under `--notail`: give the lines that there are, and end. */
  readonly follow: boolean;
  /** Aborted when the input is closed. */
  readonly signal: AbortSignal;
}

/** Gives `secant run` the lines of `--input=NAME://ADDRESS`. */
export interface SourceType {
  readonly name: string;
  open(address: string, options: SourceOptions): AsyncIterable<string> | Iterable<string>;
}

export interface DecodedRecord {
  /** What patterns match. */
  readonly line: string;
  /** For `--clock=event`. */
  readonly time?: Date;
  /** Match variables: `{ a: { b: 1 } }` sets `$+{a!b}`. */
  readonly fields?: Readonly<Record<string, unknown>>;
}

/** A value of `--format`. */
export interface DecoderType {
  readonly name: string;
  /** Gets a record of a topic, or a line of a file. Throws if that is not in its format. It must keep no state, nor the buffer. */
  decode(record: Buffer): string | DecodedRecord;
}

export interface Delivery {
  readonly record: ActionRecord;
  /** The output's `template`, filled in; by default the action's text. */
  readonly body: string;
}

/** One connection. Queues, retries and failover are Secant's: after a failure it closes this one and makes another. */
export interface Output {
  connect?(): Promise<void>;
  /** Resolves once the receiver has the batch. `confirm(n)` says that the first n need not be sent again. */
  write(batch: readonly Delivery[], confirm: (count: number) => void): Promise<void>;
  close?(): Promise<void> | void;
}

/** A value of `type` in the outputs file. */
export interface OutputType<Settings = unknown> {
  readonly name: string;
  /** A Standard Schema (zod, Valibot, ArkType) for the output's own keys. Without one they are passed as they are. */
  readonly settings?: SettingsSchema<Settings>;
  create(settings: Settings): Output;
}
