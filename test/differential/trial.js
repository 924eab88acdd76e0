// Runs one case on one entry point, the subject, against a peer on stock Node. Every step waits for
// an event, so the outcome does not depend on the machine's speed.
import { once } from 'node:events';
import https from 'node:https';
import { text } from 'node:stream/consumers';
import { good, root } from './certificates.js';
import { CLIENTS, entryPoint, peerServer } from './entry-points.js';

export const HOST = '127.0.0.1';

export const MUTUAL = { ca: root.pem, ...good.identity };
const DEFAULTS = { client: MUTUAL, server: { ...MUTUAL, requestCert: true } };

/** OpenSSL's releases spell the codes of alerts differently. */
export const codeOf = (error) =>
  `${error.code ?? error.message}`.replace(/^ERR_SSL_.*ALERT_/, 'alert ');

/** What `action` returns, or the code of what it throws. */
export function attempt(action) {
  try {
    return action();
  } catch (error) {
    return codeOf(error);
  }
}

export const next = (emitter, event) => new Promise((resolve) => emitter.once(event, resolve));

/** Rejects when the socket fails or closes. */
function failure(socket) {
  const failed = new Promise((_, reject) => {
    const onClose = () => reject(socket.errored ?? new Error('closed'));
    socket.on('error', reject).on('close', onClose);
    if (socket.destroyed) onClose();
  });
  failed.catch(() => {});
  return failed;
}

export class Trial {
  #cleanups = [];

  constructor(role, entry, spec) {
    this.role = role;
    this.entry = entry;
    this.spec = spec;
  }

  /** The outcome: a plain object that is the same wherever the behaviour is. */
  static async run(role, entry, spec) {
    const trial = new Trial(role, entry, spec);
    try {
      return await (spec.run ? spec.run(trial) : trial.#runOnce());
    } catch (error) {
      return { admitted: false, result: codeOf(error), delivered: false };
    } finally {
      // Stock Node can crash if a transport is destroyed from an event that libssl has caused.
      await new Promise(setImmediate);
      for (const cleanup of trial.#cleanups) cleanup();
    }
  }

  /** Destroys a stream or an agent when the trial ends. */
  own(resource) {
    this.#cleanups.push(() => resource.destroy());
    return resource.on('error', () => {});
  }

  async listen(server, address = { host: HOST, port: 0 }) {
    this.#cleanups.push(() => server.close());
    server.on('connection', (stream) => this.own(stream));
    await once(server.listen(address), 'listening');
    return address.path ? address : { host: HOST, port: server.address().port };
  }

  /** Makes the server and the client. Each `talk` of the result is one connection between them. */
  async pair(changes = {}) {
    const spec = { ...this.spec, ...changes };
    const isClient = this.role === 'client';
    const subject = { ...DEFAULTS[this.role], ...spec.options };
    const peer = { ...DEFAULTS[isClient ? 'server' : 'client'], maxVersion: spec.version };
    Object.assign(peer, spec.peer);
    const make = entryPoint(this.role, this.entry);
    const server = isClient ? peerServer(peer) : make(subject, spec.direct);
    const pair = {
      server,
      address: await this.listen(server, spec.address?.(this.entry)),
      open: isClient ? make(subject) : CLIENTS.stock(peer),
      /** The session of the last connection that went well. */
      session: undefined,
      talk: (step = {}) => this.#talk(pair, { ...spec, ...step }),
    };
    return pair;
  }

  /** An HTTPS server, and the subject's agent. `get` gives the outcome of one request. */
  async web(changes = {}) {
    const { options, direct, peer, version } = { ...this.spec, ...changes };
    const agent = this.own(entryPoint('agent', this.entry)({ ...MUTUAL, ...options }, direct));
    const server = peerServer({ ...DEFAULTS.server, maxVersion: version, ...peer }, https);
    const address = await this.listen(server.on('request', (_, reply) => reply.end('pong')));
    const request = (own) => https.request({ ...address, agent, ...own }).on('error', () => {});
    const get = async (own = this.spec.request, read = this.spec.read) => {
      try {
        const sent = request(own).end();
        const [response] = await once(sent, 'response');
        const { socket } = response;
        const reuse = sent.reusedSocket ? 'socket' : socket.isSessionReused() && 'session';
        const readings = read?.(socket, agent);
        await text(response);
        await new Promise(setImmediate);
        return { admitted: true, result: 'ok', delivered: true, reuse, ...readings };
      } catch (error) {
        return { admitted: false, result: codeOf(error), delivered: false };
      }
    };
    return { agent, server, address, request, get };
  }

  async #runOnce() {
    return this.role === 'agent' ? (await this.web()).get() : (await this.pair()).talk();
  }

  /** The client says "ping" and the server "pong". Each side acts before it speaks. */
  async #talk(pair, spec) {
    const notes = {};
    const note = (name, value = true) => void (notes[name] = value);
    const isClient = this.role === 'client';
    const subject = { act: spec.act, read: spec.read, onFailure: spec.onFailure, note };
    const peer = { act: spec.peerAct, read: spec.peerRead, note };
    const [client, server] = isClient ? [subject, peer] : [peer, subject];

    spec.onServer?.(pair.server, note);
    let served;
    const answering = this.#answer(pair.server, server);
    pair.server.prependOnceListener('connection', () => (served = answering));
    const direct = { ...pair.address, ...(isClient && spec.direct) };
    Object.assign(direct, await spec.dial?.(pair, this, note));
    await this.#ask(pair, direct, client, spec.onSocket);
    await served;

    if (spec.showsAlert) note('peer', peer.result);
    const { admitted = false, result } = subject;
    return { admitted, result, delivered: peer.hasHeard ?? false, ...notes };
  }

  async #ask(pair, direct, side, onSocket) {
    let socket;
    try {
      const opened = pair.open(direct);
      const isPromised = typeof opened.then === 'function';
      socket = this.own(isPromised ? await opened : opened);
      const failed = failure(socket);
      onSocket?.(socket, side.note);
      if (!isPromised) await Promise.race([next(socket, 'secureConnect'), failed]);
      side.admitted = true;
      const reply = next(socket, 'data');
      if (side.act) await Promise.race([side.act(socket, side.note), failed]);
      socket.write('ping');
      await Promise.race([reply, failed]);
      pair.session = socket.getSession();
      side.hasHeard = true;
      this.#succeed(side, socket);
    } catch (error) {
      side.result = codeOf(error);
      side.onFailure?.(error, socket, side.note);
    }
    socket?.destroy();
  }

  async #answer(server, side) {
    const { socket, error } = await new Promise((resolve) => {
      server.once('secureConnection', (socket) => resolve({ socket: this.own(socket) }));
      server.once('tlsClientError', (error, socket) => resolve({ socket, error }));
    });
    try {
      if (error) throw error;
      side.admitted = true;
      const failed = failure(socket);
      await Promise.race([next(socket.resume(), 'data'), failed]);
      side.hasHeard = true;
      if (side.act) await Promise.race([side.act(socket, side.note), failed]);
      this.#succeed(side, socket);
      socket.write('pong');
    } catch (cause) {
      // Node's server tells why it refused a certificate only on the socket.
      const isHangUp = error?.code === 'ECONNRESET';
      side.result = (isHangUp && socket?.authorizationError) || codeOf(cause);
      side.onFailure?.(cause, socket, side.note);
      socket?.destroy();
    }
  }

  #succeed(side, socket) {
    for (const reading of Object.entries(side.read?.(socket) ?? {})) side.note(...reading);
    side.result = 'ok';
  }
}
