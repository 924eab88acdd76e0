// A mock of how SQL Server opens a connection: PRELOGIN, TLS, a login, and an empty result for each
// query. Neither Debian nor conda-forge has the real one.
import net from 'node:net';
import { duplexPair } from 'node:stream';
import tls from 'node:tls';
import { listen } from '../../support/tls.js';

const [REPLY, LOGIN7, PRELOGIN] = [0x04, 0x10, 0x12];
export const [ENCRYPT_OFF, ENCRYPT_ON, ENCRYPT_NOT_SUP, ENCRYPT_REQ] = [0, 1, 2, 3];

const hex = (text) => Buffer.from(text.replaceAll(' ', ''), 'hex');
const word = (value) => Buffer.from([value & 0xff, value >> 8]);
const DONE = hex('fd 0000 0000 0000000000000000');
const LOGIN_ACK = hex('ad 0a00 01 74000004 00 10000000');
const prelogin = (encryption) => hex(`00000b0006 0100110001 ff 100000000000 0${encryption}`);

/** The change of environment that sends a client to another server, as Azure SQL does. */
function routing({ host, port }) {
  const name = Buffer.from(host, 'utf16le');
  const value = Buffer.concat([hex('00'), word(port), word(host.length), name]);
  const change = Buffer.concat([hex('14'), word(value.length), value, word(0)]);
  return Buffer.concat([hex('e3'), word(change.length), change]);
}

function send(stream, type, ...parts) {
  const packet = Buffer.concat([Buffer.from([type, 1, 0, 0, 0, 0, 1, 0]), ...parts]);
  packet.writeUInt16BE(packet.length, 2);
  stream.write(packet);
}

/** Splits what it is fed into packets. */
function packets(listener) {
  let pending = Buffer.alloc(0);
  return (chunk) => {
    pending = Buffer.concat([pending, chunk]);
    while (pending.length >= 8 && pending.length >= pending.readUInt16BE(2)) {
      const packet = pending.subarray(0, pending.readUInt16BE(2));
      pending = pending.subarray(packet.length);
      listener(packet[0], packet.subarray(8), packet[1] === 1);
    }
  };
}

/** `logins` has the protocol that each login came under, and `queries` each query's length. */
export async function sqlServer(cert, { isStrict, encryption = ENCRYPT_ON, redirect } = {}) {
  const [logins, queries] = [[], []];

  function session(stream) {
    let length = 0;
    return (type, body, isLast) => {
      length += body.length;
      if (!isLast) return;
      if (type === PRELOGIN) {
        send(stream, REPLY, prelogin(encryption));
      } else if (type === LOGIN7) {
        logins.push(stream.getProtocol?.() ?? 'plain text');
        send(stream, REPLY, LOGIN_ACK, ...(redirect ? [routing(redirect)] : []), DONE);
      } else {
        queries.push(length);
        send(stream, REPLY, DONE);
      }
      length = 0;
    };
  }

  const secureServer = tls.createServer(
    { ...cert.identity, ALPNProtocols: ['tds/8.0'] },
    (socket) => socket.on('error', () => {}).on('data', packets(session(socket))),
  );

  function onConnection(wire) {
    const [socket, records] = duplexPair();
    const inTheClear = session(wire);
    let hasAnswered = false;
    const onPacket = packets((type, body, isLast) => {
      if (type === PRELOGIN && hasAnswered) records.write(body);
      else inTheClear(type, body, isLast);
      hasAnswered = true;
    });
    // A packet starts with its type, and a TLS record of application data with 0x17.
    let isWrapped = true;
    wire.on('error', () => {}).on('close', () => socket.destroy());
    wire.on('data', (chunk) => {
      isWrapped &&= chunk[0] !== 0x17;
      if (isWrapped) onPacket(chunk);
      else records.write(chunk);
    });
    records.on('data', (chunk) => (isWrapped ? send(wire, PRELOGIN, chunk) : wire.write(chunk)));
    secureServer.emit('connection', socket);
  }

  const server = isStrict ? secureServer : net.createServer(onConnection);
  return { port: await listen(server), server, logins, queries };
}
