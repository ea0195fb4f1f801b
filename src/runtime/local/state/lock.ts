import { randomBytes } from 'node:crypto';
import { closeSync, existsSync, openSync, readdirSync, rmSync } from 'node:fs';
import { connect, createServer } from 'node:net';
import { SecantError } from '../../../base/errors.js';
import { codeOf } from '../../../base/system-error.js';

const LOCK_NAME = /^lock-(\d+)-[\da-f]+$/;

function isListening(path: string): Promise<boolean> {
  return new Promise((resolve) => {
    const socket = connect(path, () => {
      socket.destroy();
      resolve(true);
    });
    socket.on('error', (error) => resolve(codeOf(error) !== 'ECONNREFUSED' && codeOf(error) !== 'ENOENT'));
  });
}

/**
 * Node has no flock, and a PID means nothing after a reboot or in another container. So each process listens on a
 * socket of its own in the folder and then tries the others: the kernel closes a socket however its process ends.
 * Two that start at the same moment may both give up, but never both go on. Gives the function that unlocks.
 */
export async function lockFolder(folder: string): Promise<() => void> {
  // A socket's path holds about a hundred bytes, so on Linux reach the folder by its descriptor.
  const fd = openSync(folder, 'r');
  const base = existsSync(`/proc/self/fd/${fd}`) ? `/proc/self/fd/${fd}` : folder;
  const own = `lock-${process.pid}-${randomBytes(4).toString('hex')}`;
  const server = createServer((socket) => socket.destroy()).unref();
  const unlock = () => {
    server.close();
    rmSync(`${base}/${own}`, { force: true });
    closeSync(fd);
  };
  try {
    await new Promise<void>((resolve, reject) => server.on('error', reject).listen(`${base}/${own}`, resolve));
    for (const name of readdirSync(folder)) {
      const pid = LOCK_NAME.exec(name)?.[1];
      if (pid === undefined || name === own) continue;
      if (await isListening(`${base}/${name}`)) throw new SecantError('state', `${folder} is in use by process ${pid}`);
      rmSync(`${base}/${name}`, { force: true });
    }
  } catch (error) {
    unlock();
    throw error;
  }
  return unlock;
}
