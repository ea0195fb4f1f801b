// What the kubelet and the image would do for a pod, on this machine. The one difference is that its mount paths
// stand under a folder of its own.
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { mkdirSync, mkdtempSync, readdirSync, readFileSync, renameSync, rmSync, symlinkSync } from 'node:fs';
import { basename, join } from 'node:path';
import { onTestFinished } from 'vitest';
import { makeFolder, SECANT, until, writeFiles } from '../support/secant.js';

const DOCKERFILE = readFileSync(new URL('../../Dockerfile', import.meta.url), 'utf8');
const ENTRYPOINT = JSON.parse(/^ENTRYPOINT (.*)/m.exec(DOCKERFILE)[1]);
const IMAGE_ENV = Object.fromEntries([...DOCKERFILE.matchAll(/^ENV (\w+)=(.*)/gm)].map((match) => match.slice(1)));
const IN_IMAGE = { node: process.execPath, '/app/bin/secant.js': SECANT };

/** Files are links through `..data`, which is swapped in one step. */
function project(folder, files) {
  const before = readdirSync(folder);
  const fresh = mkdtempSync(join(folder, '..version_'));
  writeFiles(fresh, files);
  symlinkSync(basename(fresh), join(folder, '..data_tmp'));
  renameSync(join(folder, '..data_tmp'), join(folder, '..data'));
  for (const name of Object.keys(files)) if (!before.includes(name)) symlinkSync(`..data/${name}`, join(folder, name));
  for (const name of before) if (name !== '..data' && !(name in files)) rmSync(join(folder, name), { recursive: true });
}

function filesOf({ configMap, secret }, objects) {
  const [kind, name] = configMap ? ['ConfigMap', configMap.name] : ['Secret', secret.secretName];
  const { data } = objects.find((object) => object.kind === kind && object.metadata.name === name);
  if (configMap) return data;
  return Object.fromEntries(secret.items.map(({ key, path }) => [path, Buffer.from(data[key], 'base64')]));
}

/** Starts a pod's container inside a test. `objects` are the ConfigMaps and Secrets of its namespace. */
export function startPod({ containers: [container], volumes = [] }, objects) {
  const root = makeFolder();
  const mounts = container.volumeMounts ?? [];
  const sync = (current) => {
    for (const { name, mountPath } of mounts) {
      const volume = volumes.find((each) => each.name === name);
      mkdirSync(root + mountPath, { recursive: true });
      if (!volume.emptyDir) project(root + mountPath, filesOf(volume, current));
    }
  };
  sync(objects);

  const moved = (word) =>
    word.replace(/(?<=^|=)\/.*/, (path) => (mounts.some((at) => path.startsWith(at.mountPath)) ? root + path : path));
  const words = [...(container.command ?? ENTRYPOINT), ...container.args];
  const [program, ...args] = words.map((word) => IN_IMAGE[word] ?? moved(word.replaceAll('$$', '$')));
  const own = Object.fromEntries((container.env ?? []).map(({ name, value }) => [name, value]));
  const child = spawn(program, args, {
    cwd: root,
    env: { PATH: process.env.PATH, ...IMAGE_ENV, ...own },
    detached: true,
  });
  const pod = { stdout: '', stderr: '', sync, exited: once(child, 'close').then(([status]) => status) };
  for (const name of ['stdout', 'stderr']) {
    child[name].setEncoding('utf8').on('data', (text) => {
      pod[name] += text;
    });
  }
  const running = () => child.exitCode === null && child.signalCode === null;
  onTestFinished(() => running() && process.kill(-child.pid, 'SIGKILL'));

  const portOf = (name) => container.ports.find((port) => port.name === name).containerPort;
  return Object.assign(pod, {
    get: (path, headers) => fetch(`http://127.0.0.1:${portOf('http')}${path}`, { headers }),
    async probe(kind) {
      const { port, path } = container[`${kind}Probe`].httpGet;
      return (await fetch(`http://127.0.0.1:${portOf(port)}${path}`).catch(() => ({ ok: false }))).ok;
    },
    until: (check) =>
      until(
        () => {
          if (!running()) throw new Error(`the pod ended:\n${pod.stderr}`);
          return check();
        },
        () => `${check}\n${pod.stderr.slice(-3000)}`,
      ),
    stop() {
      child.kill('SIGTERM');
      return pod.exited;
    },
  });
}
