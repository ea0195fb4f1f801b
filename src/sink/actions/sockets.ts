import { type Bytes, fromBytes } from '../../base/text.js';
import { OpenCache } from '../open-cache.js';
import { type Budget, BudgetShare, type Done } from './budget.js';
import { streamTransport, type Transport, udpTransport, unixDatagramTransport } from './transports.js';

export type SocketKind = 'udgram' | 'ustream' | 'udpsock' | 'tcpsock';

interface OpenSocket {
  readonly transport: Transport;
  readonly share: BudgetShare;
  unsent: number;
}

/** Each Unix datagram socket costs a process. */
const MOST_RELAYS = 16;

function peerOf(target: Bytes): { host: string; port: number } {
  const [, bracketed, plain, port] = /^(?:\[(.+)\]|(.+)):(\d{1,5})$/.exec(target) ?? [];
  const host = bracketed ?? plain;
  if (host === undefined || Number(port) < 1 || Number(port) > 65535) throw new RangeError('expected HOST:PORT');
  return { host, port: Number(port) };
}

/** The sockets of the udgram, ustream, udpsock and tcpsock actions. They open on demand. */
export class Sockets {
  private readonly open: OpenCache<OpenSocket>;
  private readonly relays: OpenCache<OpenSocket>;
  /** Those with messages under way, whether or not they are still in a cache. */
  private readonly sending = new Set<OpenSocket>();

  constructor(
    private readonly limit: number,
    private readonly budget: Budget,
    private readonly timeoutSeconds: number,
  ) {
    this.open = new OpenCache(limit, ({ transport }) => transport.end());
    this.relays = new OpenCache(Math.min(limit, MOST_RELAYS), ({ transport }) => transport.end());
  }

  send(kind: SocketKind, target: Bytes, text: Bytes, whenDone: Done): void {
    const cache = kind === 'udgram' ? this.relays : this.open;
    const name = `${kind} ${target}`;
    let found = cache.get(name);
    if (!found || found.transport.ended) {
      if (this.sending.size >= 2 * this.limit) throw new Error('too many sockets are busy (see --max-open-outputs)');
      found = cache.add(name, {
        transport: this.connect(kind, target),
        share: new BudgetShare(this.budget),
        unsent: 0,
      });
    }
    const connection = found;
    const done = connection.share.admit(text.length, whenDone);
    if (!done) return;
    connection.unsent++;
    this.sending.add(connection);
    connection.transport.send(Buffer.from(text, 'latin1'), (error) => {
      if (--connection.unsent === 0) this.sending.delete(connection);
      done(error);
    });
  }

  close(kind: SocketKind, target: Bytes): void {
    (kind === 'udgram' ? this.relays : this.open).close(`${kind} ${target}`);
  }

  closeAll(): void {
    this.open.closeAll();
    this.relays.closeAll();
  }

  abandon(error: Error): void {
    for (const { transport } of [...this.sending]) transport.destroy(error);
  }

  private connect(kind: SocketKind, target: Bytes): Transport {
    if (kind === 'udgram') return unixDatagramTransport(Buffer.from(target, 'latin1'));
    if (kind === 'ustream') return streamTransport({ path: fromBytes(target) }, this.timeoutSeconds);
    const { host, port } = peerOf(target);
    return kind === 'udpsock' ? udpTransport(host, port) : streamTransport({ host, port }, this.timeoutSeconds);
  }
}
