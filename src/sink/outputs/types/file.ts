import { write } from 'node:fs';
import { type FileHandle, mkdir, open, rename, rm } from 'node:fs/promises';
import { dirname } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { isatty } from 'node:tty';
import { promisify } from 'node:util';
import { z } from 'zod';
import { codeOf } from '../../../base/system-error.js';
import { asBytes, type Bytes, bytes, EMPTY, fromBytes, textOf } from '../../../base/text.js';
import { APPEND } from '../../actions/files.js';
import { OpenCache } from '../../open-cache.js';
import { confine } from '../../path.js';
import { byteSize, command, flag, integer, seconds, template } from '../fields.js';
import { type Delivery, type Output, type OutputType, RejectedError } from '../output.js';
import { runOnce } from './run-once.js';
import { forTerminal } from './user.js';

const schema = z
  .strictObject({
    path: template,
    sync: flag.default(false),
    createDirs: flag.default(true),
    fileCreateMode: z
      .string('expected an octal mode in quotes, such as "0640"')
      .regex(/^0?[0-7]{3}$/, 'expected an octal mode, such as "0640"')
      .default('0644'),
    dynaFileCacheSize: integer(1).default(64),
    sizeLimit: byteSize.optional(),
    sizeLimitCommand: command.optional(),
    keep: integer(1, 1000).default(5),
    timeout: seconds(0.001).default(30),
  })
  .refine((given) => !given.sizeLimitCommand || given.sizeLimit, {
    path: ['sizeLimitCommand'],
    error: 'needs sizeLimit',
  });

type Settings = z.output<typeof schema>;

interface OpenFile {
  readonly handle: Pick<FileHandle, 'close' | 'datasync'> & {
    write(data: Buffer, at: number): Promise<{ bytesWritten: number }>;
  };
  readonly kind: 'regular' | 'pipe' | 'terminal';
  size: number;
}

/** Opening /dev/stdout anew fails when it is a socket, as under systemd. */
function standardOutput(): OpenFile {
  const handle = {
    write: (data: Buffer, at: number) => promisify(write)(1, data, at, data.length - at, null),
    async datasync() {},
    async close() {},
  };
  return { handle, kind: isatty(1) ? 'terminal' : 'pipe', size: 0 };
}

const raw = (path: Bytes) => Buffer.from(path, 'latin1');

function lineOf({ body, record }: Delivery, file: OpenFile): Bytes {
  const whole = body.endsWith('\n') || record.action === 'writen' || record.action === 'owritecl';
  const line = whole ? body : asBytes(`${body}\n`);
  return file.kind === 'terminal' ? forTerminal(line) : line;
}

class FileOutput implements Output {
  private readonly files: OpenCache<OpenFile>;
  private readonly stop = new AbortController();
  private closing: Promise<unknown> = Promise.resolve();

  constructor(private readonly settings: Settings) {
    this.files = new OpenCache(settings.dynaFileCacheSize, ({ handle }) => {
      this.closing = Promise.allSettled([this.closing, handle.close()]).then(() => {});
    });
  }

  async write(batch: readonly Delivery[], confirm: (count: number) => void): Promise<void> {
    const { sizeLimit = Number.POSITIVE_INFINITY, sync } = this.settings;
    const paths = batch.map((message) => textOf(confine(this.settings.path.fragments(message))));
    for (let at = 0; at < batch.length; confirm(at)) {
      const path = paths[at] ?? EMPTY;
      let file = this.files.get(path) ?? (await this.open(path));
      if (file.kind === 'regular' && file.size >= sizeLimit) file = await this.rotate(path, sizeLimit);
      const room = file.kind === 'regular' ? sizeLimit - file.size : 1;
      let text = '';
      for (let next = batch[at]; next && paths[at] === path && text.length < room; next = batch[++at]) {
        text += lineOf(next, file);
      }
      await this.append(file, raw(asBytes(text)));
      if (sync && file.kind === 'regular') await file.handle.datasync();
    }
  }

  async close(): Promise<void> {
    this.stop.abort();
    this.files.closeAll();
    await this.closing;
  }

  private async append(file: OpenFile, data: Buffer): Promise<void> {
    const deadline = performance.now() + this.settings.timeout * 1000;
    for (let at = 0; at < data.length; ) {
      try {
        at += (await file.handle.write(data, at)).bytesWritten;
      } catch (error) {
        if (codeOf(error) !== 'EAGAIN') throw error;
        if (performance.now() > deadline) throw new Error('its reader has stalled');
        await sleep(5, undefined, { signal: this.stop.signal });
      }
    }
    file.size += data.length;
  }

  private async open(path: Bytes): Promise<OpenFile> {
    const { createDirs, fileCreateMode } = this.settings;
    if (['-', '/dev/stdout'].includes(this.settings.path.source)) return this.files.add(path, standardOutput());
    let handle: FileHandle;
    try {
      if (createDirs) await mkdir(raw(asBytes(dirname(path))), { recursive: true });
      handle = await open(raw(path), APPEND, Number.parseInt(fileCreateMode, 8));
    } catch (error) {
      if (codeOf(error) === 'ENXIO') throw new Error(`nobody is reading ${fromBytes(path)}`);
      // One odd value must not hold up the files of all the others.
      const byValue =
        !this.settings.path.constant && /^E(?:NAMETOOLONG|ISDIR|NOTDIR|EXIST|NOENT)$/.test(`${codeOf(error)}`);
      throw byValue ? new RejectedError((error as Error).message) : error;
    }
    const stats = await handle.stat();
    const kind = stats.isFile() ? 'regular' : stats.isCharacterDevice() ? 'terminal' : 'pipe';
    const file = this.files.add(path, { handle, kind, size: stats.size });
    if (this.stop.signal.aborted) this.files.closeAll();
    return file;
  }

  private async rotate(path: Bytes, sizeLimit: number): Promise<OpenFile> {
    const { sizeLimitCommand, keep, timeout } = this.settings;
    // Something else may have rotated or emptied it since it was opened.
    const current = await this.open(path);
    if (current.size < sizeLimit) return current;
    this.files.close(path);
    await this.closing;
    if (sizeLimitCommand) {
      const name = fromBytes(path.startsWith('-') ? bytes`./${path}` : path);
      await runOnce([...sizeLimitCommand, name], timeout * 1000, this.stop.signal);
    } else {
      await rm(raw(bytes`${path}.${keep}`), { force: true });
      for (let number = keep - 1; number >= 0; number--) {
        await rename(raw(number === 0 ? path : bytes`${path}.${number}`), raw(bytes`${path}.${number + 1}`)).catch(
          (error) => {
            if (codeOf(error) !== 'ENOENT') throw error;
          },
        );
      }
    }
    const file = await this.open(path);
    if (file.size >= sizeLimit) throw new Error(`sizeLimitCommand left ${fromBytes(path)} over its size limit`);
    return file;
  }
}

export const fileOutput: OutputType<Settings> = {
  name: 'file',
  settings: schema,
  runsPrograms: (settings) => settings.sizeLimitCommand !== undefined,
  create: (settings) => new FileOutput(settings),
};
