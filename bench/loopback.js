// Handshakes with both ends in this process, on loopback, over TLS 1.3.
import assert from 'node:assert/strict';
import { once } from 'node:events';
import tls from 'node:tls';
import { inFlight } from './measure.js';

export const HANDSHAKES_PER_TURN = 8;

export const passOn = (ok) => ok;

/** Gives the options with which a client reaches the server. */
export async function start(host, onSocket = (socket) => socket.end()) {
  host.on('secureConnection', (socket) => onSocket(socket.resume()));
  await once(host.listen(0, '127.0.0.1').unref(), 'listening');
  return { host: '127.0.0.1', servername: 'localhost', port: host.address().port };
}

export async function secure(socket) {
  await once(socket, 'secureConnect');
  return socket;
}

export const stock = (target, secureContext) => secure(tls.connect({ ...target, secureContext }));

/** One turn of full handshakes. `open` is given the number of each within the turn. */
export const handshakes = (open) => () =>
  inFlight(HANDSHAKES_PER_TURN, 4, async (index) => {
    const socket = await open(index);
    assert(socket.authorized && !socket.isSessionReused());
    await once(socket.resume(), 'close');
  });
