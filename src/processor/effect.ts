import type { Bytes, Fragment } from '../base/text.js';

/** An event that an operation counted. */
export interface EvidenceLine {
  readonly line: Bytes;
  /** What `EngineHost.origin` gave for it. */
  readonly origin?: string;
}

/**
 * Something that a rule wants done outside the engine: an action record before it gets its ID.
 *
 * | action | words | text |
 * | --- | --- | --- |
 * | write, writen, owritecl, udgram, ustream, udpsock, tcpsock | the file, `-`, `@NAME`, socket or peer | what to send; `write` adds the newline |
 * | closef, closeudgr, closeustr, closeudp, closetcp, dropinput, sigemul | the file, socket, peer or signal | |
 * | shellcmd, spawn, cspawn, script | one command line | for script, its standard input less the last newline |
 * | cmdexec, spawnexec, cspawnexec, scriptexec | the arguments | the same for scriptexec |
 * | pipe, report, pipeexec, reportexec | as above, or none for standard output | standard input, less the last newline |
 * | addinput | the file | the offset, or `-` |
 * | logonly | | the message |
 */
export interface Effect {
  readonly action: string;
  /** Seconds since the epoch, on the engine's clock. For a late event, its own time. */
  readonly time: number;
  readonly rule: string;
  /** The evaluated `desc`. */
  readonly operation: Bytes;
  readonly words: readonly (readonly Fragment[])[];
  readonly text: Bytes;
  /** The internal context of cspawn, cspawnexec, addinput and cevent. */
  readonly context?: Bytes;
  /** For script and scriptexec: give it to `Engine.verdict` once the program has ended. */
  readonly ticket?: number;
  /** From the rule's `rem=label:` lines, with their match variables filled in. */
  readonly labels?: Readonly<Record<string, Bytes>> | undefined;
  /** The action marks the end of what an earlier one began. */
  readonly resolved?: boolean | undefined;
  /** When a timer is the cause: what `EngineHost.origin` gave for the event that set the timer. */
  readonly origin?: string;
  /** The last events that led here, if the `evidence` setting asks for them. */
  readonly evidence?: readonly EvidenceLine[];
  /** Stands for the synthetic events and expired contexts that led here from the cause, if the host asks for it. */
  readonly lineage?: string;
}

export const STATUSES = ['firing', 'resolved'] as const;
export type Status = (typeof STATUSES)[number];

export const statusOf = ({ resolved }: Effect): Status => (resolved ? 'resolved' : 'firing');
