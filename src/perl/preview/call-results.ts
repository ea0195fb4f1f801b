import type { PreviewHits } from '../../rules/perl.js';
import { type Field, Reader } from '../wire.js';

const MOST_ANSWERS = 50_000;
const MOST_BYTES = 8 << 20;

interface Answer {
  /** Undefined while it is being asked for, and if the preview process could not give it. */
  reply: Field | undefined;
  hits: { count: number };
}

/** Replies to calls whose result hangs on their text alone, by that text. */
export class CallResults {
  private readonly answers = new Map<string, Answer>();
  private bytes = 0;

  get isEmpty(): boolean {
    return this.answers.size === 0;
  }

  find(call: readonly Field[]): Reader | undefined {
    const answer = this.answers.get(call.join('\0'));
    if (answer?.reply === undefined) return undefined;
    answer.hits.count++;
    return new Reader([answer.reply]);
  }

  /** Has `ask` answer the calls that are new. It may give fewer replies than it got calls. */
  fill(calls: Iterable<readonly Field[]>, ask: (calls: readonly string[]) => readonly Field[]): PreviewHits {
    if (this.answers.size > MOST_ANSWERS || this.bytes > MOST_BYTES) {
      this.answers.clear();
      this.bytes = 0;
    }
    const hits = { count: 0 };
    const questions: string[] = [];
    const open: Answer[] = [];
    for (const call of calls) {
      const key = call.join('\0');
      const known = this.answers.get(key);
      if (known) known.hits = hits;
      else if (this.bytes <= 2 * MOST_BYTES) {
        const answer = { reply: undefined, hits };
        this.answers.set(key, answer);
        this.bytes += key.length;
        questions.push(`${call.length}\0${key}`);
        open.push(answer);
      }
    }
    for (const [index, reply] of (questions.length > 0 ? ask(questions) : []).entries()) {
      const answer = open[index];
      if (answer && reply.startsWith('=')) answer.reply = reply.slice(1);
      this.bytes += reply.length;
    }
    return hits;
  }
}
