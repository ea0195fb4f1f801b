import type { Address } from './address.js';
import { BrokerConnection, type ConnectionOptions } from './broker-connection.js';
import { KafkaError } from './errors.js';

/**
 * At most one connection to each broker, opened on first use. A broker serves a connection's requests in turn, so
 * those that it may hold for long (fetches, joins) each need a pool apart from the rest.
 */
export class ConnectionPool {
  private readonly options: ConnectionOptions;
  private readonly connections = new Map<Address, BrokerConnection>();
  private readonly closing = new AbortController();
  private readonly onClose: () => void;

  constructor(options: ConnectionOptions, onClose: () => void) {
    this.options = options;
    this.onClose = onClose;
  }

  /** Aborted when the pool closes. */
  get signal(): AbortSignal {
    return this.closing.signal;
  }

  to(address: Address): BrokerConnection {
    this.signal.throwIfAborted();
    const known = this.connections.get(address);
    if (known && !known.dead) return known;
    const connection = new BrokerConnection(address, this.options);
    this.connections.set(address, connection);
    return connection;
  }

  isOpenTo(address: Address): boolean {
    return this.connections.get(address)?.dead === false;
  }

  hangUp(address: Address, reason: Error): void {
    this.connections.get(address)?.close(reason);
    this.connections.delete(address);
  }

  close(): void {
    const reason = new KafkaError('closed', 'the Kafka client is closed');
    this.closing.abort(reason);
    for (const address of [...this.connections.keys()]) this.hangUp(address, reason);
    this.onClose();
  }
}
