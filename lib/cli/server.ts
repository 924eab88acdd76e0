// A handshake with a live server, which waits while its chain is examined.
import type { X509Certificate } from 'node:crypto';
import { once } from 'node:events';
import net from 'node:net';
import type { TLSSocket } from 'node:tls';
import { connect } from '../net/connect.js';
import { SslContext } from '../net/context.js';
import { includes, namesOf } from './bundle.js';
import { type ClientCertificate, readClientCertificate, remarksOn } from './client-certificate.js';
import { explain } from './connection-failure.js';
import { Dialogue } from './dialogue.js';
import type { Setting } from './examiner.js';
import type { Inputs } from './files.js';
import { withOptionAsync } from './option-error.js';
import { type Failure, NO_VERDICT, passes, type Verdict, withRemarks } from './outcome.js';
import { toFailure } from './output.js';
import { serverParam } from './param.js';
import { startTls } from './starttls.js';
import type { Server } from './targets.js';
import { proxyOf, tunnel } from './tunnel.js';
import { MAX_TIMEOUT, servernameOf, timeoutOf } from './values.js';
import { tap, type Wire } from './wire.js';

/** How long a silent server gets to turn the client away, which it may do only after the handshake. */
const PATIENCE = 500;
const PATIENCE_AFTER_REQUEST = 1000;

type Ending = 'open' | 'closed' | 'dropped';

/** What the server does after the handshake. It throws if that is an alert. */
function watch(socket: TLSSocket, wire: Wire, patience: number): Promise<Ending> {
  let timer: NodeJS.Timeout;
  return new Promise<Ending>((resolve, reject) => {
    const settle = (ending: Ending) => (): void => {
      resolve(ending);
    };
    timer = setTimeout(settle('open'), patience);
    socket.on('data', settle('open')).on('end', settle('closed')).on('error', reject);
    if (socket.errored) reject(socket.errored);
    if (socket.readableEnded) resolve('closed');
    void wire.hungUp.then(settle('dropped'));
  }).finally(() => {
    clearTimeout(timer);
  });
}

/** A server that lacks its intermediate has often been given the wrong one. */
function unusedNote(sent: readonly X509Certificate[], verdict: Verdict): string[] {
  const unused = passes(verdict) ? [] : sent.filter((cert) => !includes(verdict.certs, cert));
  if (unused.length === 0) return [];
  const verb = unused.length === 1 ? 'is' : 'are';
  return [`The server also sent ${namesOf(unused)}, which ${verb} not part of this chain.`];
}

/** One connection. */
class Visit {
  readonly #setting: Setting;
  readonly #server: Server;
  readonly #certificate: ClientCertificate | undefined;
  readonly #name: string;
  readonly #proxy: URL | null;
  readonly #socket = new net.Socket().on('error', () => undefined);
  #timer: NodeJS.Timeout | undefined;
  #heard: { readonly opening: string } | undefined;
  #examination: Promise<Verdict> | undefined;
  /** The CAs that the server named. Unset, it has not asked for a certificate. */
  #named: readonly string[] | undefined;

  constructor(
    setting: Setting,
    server: Server,
    proxy: URL | null,
    certificate: ClientCertificate | undefined,
  ) {
    this.#proxy = proxy;
    this.#setting = setting;
    this.#server = server;
    this.#certificate = certificate;
    this.#name = servernameOf(setting.args) ?? server.host.replace(/\.$/, '');
  }

  async run(): Promise<Verdict> {
    const [result] = await Promise.allSettled([this.#connect()]);
    clearTimeout(this.#timer);
    this.#socket.destroy();
    const examined = await this.#examination;
    const verdict = { ...(examined ?? NO_VERDICT), client: this.#certificate?.report };
    const wasChainAccepted = examined !== undefined && passes(examined);
    const remarks = remarksOn(this.#certificate, this.#named);
    if (result.status === 'fulfilled')
      return this.#afterHandshake(withRemarks(verdict, remarks), result.value);

    // Before TLS 1.3, a Node.js server drops a client before the handshake's last message is out.
    if (wasChainAccepted && toFailure(result.reason).code === 'ECONNRESET') {
      return this.#afterHandshake(withRemarks(verdict, remarks), 'dropped');
    }
    const attempt = { server: this.#server, wasChainAccepted, opening: this.#heard?.opening ?? '' };
    const isOurRefusal = examined !== undefined && !wasChainAccepted;
    // No warning that the server did not ask for a certificate: the handshake may have ended first.
    return {
      ...withRemarks(verdict, { ...remarks, warnings: [] }),
      failure: isOurRefusal ? undefined : explain(result.reason, attempt),
    };
  }

  #startTimer(): void {
    const timeout = timeoutOf(this.#setting.args);
    const error = Object.assign(new Error(`no answer within ${timeout / 1000} s`), {
      code: 'ETIMEDOUT',
    });
    if (!this.#socket.destroyed)
      this.#timer = setTimeout(() => this.#socket.destroy(error), timeout);
  }

  async #open(): Promise<{ socket: net.Socket; address: string | undefined }> {
    const { host, port } = this.#server;
    if (this.#proxy) {
      // Only the proxy knows what address a name has, and its own is not the server's.
      const address = net.isIP(host) === 0 ? undefined : host;
      return { socket: await tunnel(this.#socket, this.#proxy, this.#server), address };
    }
    await once(this.#socket.connect({ host, port }), 'connect');
    return { socket: this.#socket, address: this.#socket.remoteAddress };
  }

  async #connect(): Promise<Ending> {
    const { host, starttls } = this.#server;
    this.#startTimer();
    const start = performance.now();
    const { socket, address } = await this.#open();
    const roundTrip = performance.now() - start;
    if (starttls) {
      const dialogue = (this.#heard = new Dialogue(socket, starttls));
      await startTls(starttls, dialogue, this.#name);
      dialogue.leave();
    }

    const wire = (this.#heard = tap(socket));
    const hangUp = new AbortController();
    const secured = connect({
      context: this.#context(address),
      socket: wire.stream,
      host,
      servername: net.isIP(this.#name) === 0 ? this.#name : undefined,
      checkHost: false,
      handshakeTimeout: MAX_TIMEOUT,
      signal: hangUp.signal,
    });
    const tls = await Promise.race([secured, wire.hungUp]);
    if (!tls) {
      hangUp.abort();
      throw (
        this.#socket.errored ??
        Object.assign(new Error('the server hung up'), { code: 'ECONNRESET' })
      );
    }
    clearTimeout(this.#timer);
    try {
      const patience = (this.#named ? PATIENCE_AFTER_REQUEST : PATIENCE) + 2 * roundTrip;
      const ending = await watch(tls, wire, Math.min(patience, timeoutOf(this.#setting.args)));
      if (ending === 'open')
        await Promise.race([new Promise<void>((done) => tls.end(done)), wire.hungUp]);
      return ending;
    } finally {
      tls.destroy();
    }
  }

  /**
   * The handshake goes on only if the chain passes, so a server that is refused never sees the
   * client certificate. The time that the examination takes does not count.
   */
  #context(address: string | undefined): SslContext {
    const { args, examiner, trust } = this.#setting;
    const name = args.has('verify_hostname', 'verify_ip') ? undefined : this.#name;
    let accepted: X509Certificate | undefined;
    return new SslContext()
      .setClientCertCallback((ssl) => {
        this.#named = ssl.clientCaList;
        return this.#certificate?.identity ?? null;
      })
      .setCertVerifyCallback((ctx) => {
        if (this.#examination) return accepted?.raw.equals(ctx.cert.raw) === true;
        const { cert: leaf, untrusted: offered } = ctx;
        const param = serverParam(ctx.param, name);
        clearTimeout(this.#timer);
        this.#examination = examiner
          .examine({ audience: 'server', leaf, offered, trust, param, address })
          .then((verdict) => {
            if (passes(verdict)) accepted = leaf;
            this.#startTimer();
            return withRemarks(verdict, { notes: unusedNote(offered, verdict) });
          });
        ctx.ssl?.retryVerify(this.#examination);
        return false;
      });
  }

  #afterHandshake(verdict: Verdict, ending: Ending): Verdict {
    if (ending === 'open') return verdict;
    if (ending === 'closed' && !this.#named) {
      const warning =
        'The server closed the connection right after the handshake, with nothing said.';
      return withRemarks(verdict, { warnings: [warning] });
    }
    const ifAsked = this.#certificate
      ? "It seems to refuse the client certificate. Check that it trusts that CA, and see the server's log."
      : 'Give a client certificate with --cert and --key.';
    const failure: Failure = {
      code: 'ERR_CONNECTION_DROPPED',
      message: `The chain verifies, but the server ${ending} the connection ${ending === 'dropped' ? 'during or right after' : 'after'} the handshake.`,
      remedy: this.#named
        ? ifAsked
        : "See the server's log. It may be a proxy with no backend, or refuse this address.",
    };
    return { ...verdict, failure };
  }
}

/** Gives the check of a server. It throws if `--cert` is unusable. */
export async function prepareClient(
  setting: Setting,
  inputs: Inputs,
  env: NodeJS.ProcessEnv,
): Promise<(server: Server) => Promise<Verdict>> {
  const file = setting.args.last('cert');
  const read = async (name: string): Promise<ClientCertificate> =>
    readClientCertificate(await inputs.read(name), setting);
  const certificate = file === undefined ? undefined : await withOptionAsync('--cert', file, read);
  return async (server) => {
    const proxy = proxyOf(server, env);
    const verdict = await new Visit(setting, server, proxy, certificate).run();
    const wasProxied = proxy !== null && verdict.certs.length > 0;
    return withRemarks(verdict, {
      notes: wasProxied ? [`Reached through the proxy ${proxy.host}.`] : [],
    });
  };
}
