import { spawn } from 'node:child_process';
import { createSocket } from 'node:dgram';
import { lookup } from 'node:dns/promises';
import { connect, type NetConnectOpts } from 'node:net';
import { createInterface } from 'node:readline';
import type { Done } from './budget.js';

/** One connection. It reports every message exactly once, and is of no more use once it has ended. */
export interface Transport {
  readonly ended: boolean;
  send(data: Buffer, done: Done): void;
  /** Closes once all that was sent has gone. */
  end(): void;
  destroy(error: Error): void;
}

export function streamTransport(options: NetConnectOpts, timeoutSeconds: number): Transport {
  const socket = connect(options);
  let failure: Error | undefined;
  const timer = setTimeout(() => socket.destroy(new Error('no connection in time')), timeoutSeconds * 1000);
  socket.on('error', (error) => {
    failure = error;
  });
  socket.once('connect', () => clearTimeout(timer));
  socket.once('close', () => clearTimeout(timer));
  // Reading is how the peer's close is noticed before the next message is written into the void.
  socket.resume().setKeepAlive(true, 60_000).unref();
  timer.unref();
  return {
    get ended() {
      return !socket.writable || socket.readableEnded;
    },
    send(data, done) {
      socket.write(data, (error) => {
        // A write that destroy() cut short is reported with no error.
        if (error || socket.errored) done(failure ?? socket.errored ?? error ?? undefined);
        else done();
      });
    },
    end: () => socket.destroySoon(),
    destroy: (error) => socket.destroy(error),
  };
}

export function udpTransport(host: string, port: number): Transport {
  let ended = false;
  let unsent = 0;
  const ready = lookup(host, { all: true }).then((addresses) => {
    // A name with both kinds of address means IPv4, as it does to SEC.
    const { address, family } = addresses.find((found) => found.family === 4) ?? addresses[0] ?? { family: 4 };
    const socket = createSocket(family === 6 ? 'udp6' : 'udp4').unref();
    socket.on('error', end);
    return { socket, address };
  });
  ready.catch(end);
  function closeIfDone() {
    if (ended && unsent === 0) ready.then(({ socket }) => socket.close()).catch(() => {});
  }
  function end() {
    ended = true;
    closeIfDone();
  }
  return {
    get ended() {
      return ended;
    },
    send(data, done) {
      const finish = (error: Error | null) => {
        unsent--;
        done(error ?? undefined);
        closeIfDone();
      };
      unsent++;
      ready.then(({ socket, address }) => socket.send(data, port, address, finish)).catch(finish);
    },
    end,
    destroy: end,
  };
}

/** Answers each message with an empty line, or with the reason why it failed. */
const RELAY = `use Socket; $| = 1; binmode STDIN; $SIG{$_} = 'IGNORE' for qw(INT HUP TERM USR1 USR2);
my $peer = pack_sockaddr_un(pack 'H*', shift);
socket(my $socket, PF_UNIX, SOCK_DGRAM, 0) or die "$!\\n";
while (read(STDIN, my $size, 4) == 4) {
  read(STDIN, my $data, unpack 'N', $size);
  print defined send($socket, $data, 0, $peer) ? "\\n" : "$!\\n";
}`;

/** Node has no Unix datagram sockets, so a small Perl child sends for it. */
export function unixDatagramTransport(path: Buffer): Transport {
  const relay = spawn('perl', ['-e', RELAY, path.toString('hex')], { stdio: ['pipe', 'pipe', 'ignore'] });
  let waiting: Done[] = [];
  let answered = 0;
  let ended = false;
  const fail = (error: Error) => {
    ended = true;
    for (const done of waiting.splice(answered)) done(error);
  };
  relay.on('error', (error) => fail(new Error(`Unix datagram sockets need perl: ${error.message}`)));
  relay.on('close', () => fail(new Error('the relay for Unix datagrams ended')));
  relay.stdin.on('error', () => {});
  createInterface({ input: relay.stdout }).on('line', (reason) => {
    const done = waiting[answered];
    if (!done) return;
    if (++answered * 2 >= waiting.length) {
      waiting = waiting.slice(answered);
      answered = 0;
    }
    done(reason === '' ? undefined : new Error(reason));
  });
  return {
    get ended() {
      return ended;
    },
    send(data, done) {
      const size = Buffer.allocUnsafe(4);
      size.writeUInt32BE(data.length);
      waiting.push(done);
      relay.stdin.write(Buffer.concat([size, data]));
    },
    end: () => relay.stdin.end(),
    destroy(error) {
      fail(error);
      relay.kill('SIGKILL');
    },
  };
}
