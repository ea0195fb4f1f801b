/** The kinds of parameter, each with where in an `Action` it goes. */
export type ParameterName =
  /** One word, into `subject`; left out, it is `%s`. */
  | 'name'
  /** The same, but left out it is empty. */
  | 'context'
  /** One word, into `text`; left out, it is `%s`. */
  | 'alias'
  | 'number'
  /** Digits, into `number`. A variable here is part of what follows. */
  | 'delay'
  | 'offset'
  | 'target'
  | '%result'
  | '%operand'
  /** Text in single quotes. */
  | 'quoted'
  /** These take the rest of the action. */
  | 'text'
  | 'code'
  | 'command'
  | 'arguments'
  | 'actions'
  | 'branches'
  | 'function';

/** A `?` marks a parameter that may be left out. */
export type ActionSyntax = readonly (ParameterName | `${ParameterName}?`)[];
