import type { Address } from './address.js';
import { Channel, type ChannelOptions } from './channel.js';
import { KafkaError } from './errors.js';

/**
 * At most one connection to each broker, opened on first use. A broker serves a connection's requests in turn, so
 * those that it may hold for long (fetches, joins) each need a lane apart from the rest.
 */
export class Lane {
  private readonly options: ChannelOptions;
  private readonly channels = new Map<Address, Channel>();
  private readonly closing = new AbortController();
  private readonly onClose: () => void;

  constructor(options: ChannelOptions, onClose: () => void) {
    this.options = options;
    this.onClose = onClose;
  }

  /** Aborted when the lane closes. */
  get signal(): AbortSignal {
    return this.closing.signal;
  }

  to(address: Address): Channel {
    this.signal.throwIfAborted();
    const known = this.channels.get(address);
    if (known && !known.dead) return known;
    const channel = new Channel(address, this.options);
    this.channels.set(address, channel);
    return channel;
  }

  isOpenTo(address: Address): boolean {
    return this.channels.get(address)?.dead === false;
  }

  hangUp(address: Address, reason: Error): void {
    this.channels.get(address)?.close(reason);
    this.channels.delete(address);
  }

  close(): void {
    const reason = new KafkaError('closed', 'the Kafka client is closed');
    this.closing.abort(reason);
    for (const address of [...this.channels.keys()]) this.hangUp(address, reason);
    this.onClose();
  }
}
