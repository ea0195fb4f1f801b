// The file `journal`: a line that names the format, then lines of `CHECKSUM JSON`.
// A save is any number of {"set": [[key, value or null]...]} lines and one {"commit": ...} line, which makes them count.
import { createHash } from 'node:crypto';
import {
  closeSync,
  existsSync,
  fdatasyncSync,
  fsyncSync,
  openSync,
  readSync,
  renameSync,
  rmSync,
  writeFileSync,
} from 'node:fs';
import { join } from 'node:path';
import { SecantError } from '../../../base/errors.js';

const FORMAT = 1;
const LINE_CHARACTERS = 1 << 18;
const CHECKSUM_LENGTH = 12;
/** A small journal is not worth rewriting. */
const SLACK_BYTES = 1 << 20;

export type Change = readonly [key: string, value: string | null];

function checksum(json: string | Buffer): string {
  return createHash('sha256').update(json).digest('hex').slice(0, CHECKSUM_LENGTH);
}

/** Leaves out a last line with no newline: the write that a crash cut short. */
function* linesOf(path: string): Iterable<Buffer> {
  const fd = openSync(path, 'r');
  try {
    let pieces: Buffer[] = [];
    for (;;) {
      const space = Buffer.allocUnsafe(1 << 20);
      let block = space.subarray(0, readSync(fd, space));
      if (block.length === 0) return;
      for (let end = block.indexOf(10); end >= 0; end = block.indexOf(10)) {
        yield Buffer.concat([...pieces, block.subarray(0, end)]);
        pieces = [];
        block = block.subarray(end + 1);
      }
      pieces.push(block);
    }
  } finally {
    closeSync(fd);
  }
}

/** Entities by key, and one `Commit` that describes the save as a whole. */
export class Journal<Commit> {
  readonly path: string;
  private fd: number | undefined;
  private size = 0;
  private sizeWhenRewritten = 0;

  constructor(private readonly folder: string) {
    this.path = join(folder, 'journal');
  }

  /** Rewriting once it has doubled keeps the average cost of a save in proportion to what changed. */
  get needsRewrite(): boolean {
    return this.fd === undefined || this.size > 2 * this.sizeWhenRewritten + SLACK_BYTES;
  }

  /** The last complete save, or undefined in a new folder. */
  read(): { entities: Map<string, string>; commit: Commit } | undefined {
    if (!existsSync(this.path)) return undefined;
    const entities = new Map<string, string>();
    let pending: Change[][] = [];
    let commit: Commit | undefined;
    let [number, tornAt, commitsSinceTear] = [0, 0, 0];
    for (const line of linesOf(this.path)) {
      if (++number === 1) {
        this.checkFormat(line.toString('latin1', 0, 100));
        continue;
      }
      const json = line.subarray(CHECKSUM_LENGTH + 1);
      if (line.toString('latin1', 0, CHECKSUM_LENGTH) !== checksum(json)) {
        // A power cut leaves zeros in the one save that had not reached the disk. Anything else is damage.
        if (!line.includes(0)) throw this.damaged(`line ${number} fails its checksum`);
        tornAt ||= number;
        continue;
      }
      const record = JSON.parse(json.toString()) as { set: Change[] } | { commit: Commit };
      if (tornAt) {
        if (commitsSinceTear > 0) throw this.damaged(`line ${tornAt} fails its checksum`);
        if ('commit' in record) commitsSinceTear++;
      } else if ('set' in record) pending.push(record.set);
      else {
        for (const [key, value] of pending.flat()) {
          if (value === null) entities.delete(key);
          else entities.set(key, value);
        }
        [commit, pending] = [record.commit, []];
      }
    }
    // The first save is complete before the file gets its name.
    if (commit === undefined) throw this.damaged('it holds no complete save');
    return { entities, commit };
  }

  append(changes: Iterable<Change>, commit: Commit): void {
    this.size += this.write(this.fd as number, changes, commit);
  }

  /** Replaces the file, in one step, by one that holds just this. */
  rewrite(entities: Iterable<Change>, commit: Commit): void {
    const draft = `${this.path}.new`;
    const fd = openSync(draft, 'w', 0o600);
    this.close();
    this.fd = fd;
    try {
      writeFileSync(fd, `secant state ${FORMAT}\n`);
      this.size = this.sizeWhenRewritten = this.write(fd, entities, commit);
      renameSync(draft, this.path);
    } catch (error) {
      // Most likely the disk is full, and the draft would keep it so.
      this.close();
      rmSync(draft, { force: true });
      throw error;
    }
    const folder = openSync(this.folder, 'r');
    fsyncSync(folder);
    closeSync(folder);
  }

  close(): void {
    if (this.fd !== undefined) closeSync(this.fd);
    this.fd = undefined;
  }

  private write(fd: number, changes: Iterable<Change>, commit: Commit): number {
    let written = 0;
    const put = (record: object) => {
      const json = JSON.stringify(record);
      writeFileSync(fd, `${checksum(json)} ${json}\n`);
      written += json.length;
    };
    let set: Change[] = [];
    let characters = 0;
    for (const change of changes) {
      set.push(change);
      characters += change[0].length + (change[1]?.length ?? 0);
      if (characters < LINE_CHARACTERS) continue;
      put({ set });
      [set, characters] = [[], 0];
    }
    if (set.length > 0) put({ set });
    put({ commit });
    fdatasyncSync(fd);
    return written;
  }

  private checkFormat(line: string): void {
    const format = /^secant state (\d+)$/.exec(line)?.[1];
    if (format === undefined) throw this.damaged('it does not start as a state file does');
    if (Number(format) <= FORMAT) return;
    const cure = 'upgrade Secant, or use another --state-dir';
    throw new SecantError(
      'state',
      `${this.path} has format ${format}, which is newer than this Secant's ${FORMAT}; ${cure}`,
    );
  }

  private damaged(how: string): SecantError {
    return new SecantError('state', `${this.path} is damaged: ${how}; restore a backup, or remove it to start afresh`);
  }
}
