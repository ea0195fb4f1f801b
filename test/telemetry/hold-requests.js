// Preloaded into a Secant process. While the file HOLD_FILE says `fetches` or `all`, those Kafka requests are held
// back, as by a connection that has hung.
import { readFileSync } from 'node:fs';
import { Socket } from 'node:net';

const FETCH = 1;
const { write } = Socket.prototype;

function isHeld(apiKey) {
  const mode = readFileSync(process.env.HOLD_FILE, 'utf8');
  return mode === 'all' || (mode === 'fetches' && apiKey === FETCH);
}

Socket.prototype.write = function (data, ...rest) {
  const toBroker = this.remotePort !== undefined && !this.server;
  const apiKey = toBroker && this.writableLength === 0 && data.length >= 8 ? data.readInt16BE(4) : undefined;
  if (apiKey !== undefined && isHeld(apiKey)) {
    const release = () => (isHeld(apiKey) ? setTimeout(release, 50) : this.uncork());
    this.cork();
    setTimeout(release, 50);
  }
  return write.call(this, data, ...rest);
};
