// tedious builds its own TLS context, over streams that nothing else can reach. So this connector
// does the handshake itself, and gives tedious a stream that is secure already.
import { once } from 'node:events';
import net from 'node:net';
import { type Duplex, duplexPair, pipeline } from 'node:stream';
import { connect, type SslContext, verifyUpgrade } from 'openssl-verify';

// From Microsoft's [MS-TDS], sections 2.2.3.1 (the packet header) and 2.2.6.5 (PRELOGIN).
const HEADER_BYTES = 8;
const PACKET_BYTES = 4096;
const PRELOGIN = 0x12;
const ENCRYPTION = 0x01;
const [ENCRYPT_ON, ENCRYPT_NOT_SUP, ENCRYPT_REQ] = [1, 2, 3];

type Address = { host: string; port: number; localAddress?: string };

/** Calls `listener` with each packet, until the function that it returns is called. */
function onPackets(stream: Duplex, listener: (packet: Buffer) => void): () => void {
  let pending = Buffer.alloc(0);
  const onData = (chunk: Buffer) => {
    pending = Buffer.concat([pending, chunk]);
    while (pending.length >= HEADER_BYTES) {
      const length = Math.max(pending.readUInt16BE(2), HEADER_BYTES);
      if (pending.length < length) return;
      listener(pending.subarray(0, length));
      pending = pending.subarray(length);
    }
  };
  stream.on('data', onData).resume();
  return () => stream.off('data', onData).pause();
}

async function readPacket(stream: Duplex): Promise<Buffer> {
  const stop = onPackets(stream, (packet) => stream.emit('packet', packet));
  const [packet] = await once(stream, 'packet').finally(stop);
  return packet;
}

function writePrelogin(wire: Duplex, message: Buffer): void {
  for (let at = 0, id = 1; at < message.length; id++) {
    const body = message.subarray(at, (at += PACKET_BYTES - HEADER_BYTES));
    const header = Buffer.from([PRELOGIN, at >= message.length ? 1 : 0, 0, 0, 0, 0, id, 0]);
    header.writeUInt16BE(HEADER_BYTES + body.length, 2);
    wire.write(Buffer.concat([header, body]));
  }
}

/** Where a PRELOGIN packet says whether to encrypt. Throws if it does not say. */
function encryptionOffset(packet: Buffer): number {
  let option = HEADER_BYTES;
  while (packet.readUInt8(option) !== ENCRYPTION) option += 5;
  return HEADER_BYTES + packet.readUInt16BE(option + 1);
}

/** Relays the two PRELOGIN packets, and nothing else until the server has been verified. */
async function secure(context: SslContext, host: string, driver: Duplex, wire: Duplex) {
  wire.write(await readPacket(driver));
  const answer = await readPacket(wire);
  const offset = encryptionOffset(answer);
  if (![ENCRYPT_ON, ENCRYPT_REQ].includes(answer.readUInt8(offset))) {
    throw new Error('Refused a server that offers no TLS');
  }

  // Before TDS 8, the handshake travels in PRELOGIN packets, and cannot be that of TLS 1.3.
  const [socket, records] = duplexPair();
  driver.once('close', () => socket.destroy());
  const send = () => writePrelogin(wire, records.read() ?? Buffer.alloc(0));
  records.on('readable', send);
  const stop = onPackets(wire, (packet) => records.write(packet.subarray(HEADER_BYTES)));
  const secured = await connect({ context, socket, host, maxVersion: 'TLSv1.2' });
  stop();
  wire.pipe(records.off('readable', send)).pipe(wire);
  secured.setMaxSendFragment(PACKET_BYTES);

  // This keeps tedious from starting TLS a second time.
  answer.writeUInt8(ENCRYPT_NOT_SUP, offset);
  driver.write(answer);
  return secured;
}

function open(context: SslContext, address: Address, isStrict: boolean): Duplex {
  const wire = net.connect(address);
  if (isStrict) return verifyUpgrade(wire, { context, host: address.host });
  const [given, driver] = duplexPair();
  const close = (error?: Error | null) => given.destroy(error ?? undefined);
  const onEarlyEnd = () => close(new Error('The server closed the connection'));
  wire.on('error', close).on('end', onEarlyEnd);
  given.on('close', () => [wire, driver].forEach((stream) => stream.destroy()));
  secure(context, address.host, driver, wire).then((secured) => {
    wire.off('end', onEarlyEnd);
    pipeline(driver, secured, driver, close);
  }, close);
  return Object.assign(given, { setKeepAlive: wire.setKeepAlive.bind(wire) });
}

export function createOptions(context: SslContext, encrypt: true | 'strict' = true) {
  // tedious passes the address, also after a redirect, though its types do not say so.
  const connector = async (address: Address) => open(context, address, encrypt === 'strict');
  return {
    encrypt,
    connector: connector as () => Promise<net.Socket>,
    // If a library drops the connector, this has tedious trust nobody.
    cryptoCredentialsDetails: { ca: context.tlsOptions.ca },
  };
}
