// A handshake with a live server, which waits while its chain is examined.
import type { X509Certificate } from 'node:crypto';
import { once } from 'node:events';
import net from 'node:net';
import type { TLSSocket } from 'node:tls';
import { domainToASCII } from 'node:url';
import { connect, constants, SslContext, type StoreContext, VerifyParam } from '../index.js';
import type { Arguments } from './arguments.js';
import { readFile } from './files.js';
import { withOption } from './option-error.js';
import { type Failure, toFailure } from './output.js';
import type { Server } from './targets.js';

/** What a server presented, and what a handshake would check it for. */
export interface Presented {
  readonly leaf: X509Certificate;
  readonly sent: readonly X509Certificate[];
  readonly param: VerifyParam;
  readonly address: string;
}

const DEFAULT_TIMEOUT = '10';
const MAX_TIMEOUT = 2 ** 31 - 1;
/** How long a TLS 1.3 server gets to refuse the client, which it can do only after the handshake. */
const ALERT_WAIT = 1000;

const HINTS: [code: RegExp, hint: string][] = [
  [/WRONG_VERSION_NUMBER|PACKET_LENGTH_TOO_LONG/, 'this port does not seem to start with TLS'],
  [/ALERT_CERTIFICATE_REQUIRED/, 'give a client certificate with --cert and --key'],
  [/ALERT_(?:UNKNOWN_CA|\w*CERTIFICATE)/, 'the server refused the client certificate'],
  [/ALERT_HANDSHAKE_FAILURE/, 'the server may want --cert, or another --servername'],
  [/UNRECOGNIZED_NAME/, 'try another --servername'],
];

/** In milliseconds. */
export function timeoutOf(args: Arguments): number {
  return withOption('--timeout', args.last('timeout') ?? DEFAULT_TIMEOUT, (text) => {
    const [, count, unit] = /^(\d*\.?\d+)(m?s)?$/.exec(text) ?? [];
    const timeout = Math.ceil(Number(count) * (unit === 'ms' ? 1 : 1000));
    if (timeout > 0 && timeout <= MAX_TIMEOUT) return timeout;
    throw new Error('it must be a positive number of seconds');
  });
}

/** Its errors do not show `source`, which may be the passphrase itself. */
function readPassphrase(source: string, env: NodeJS.ProcessEnv): string {
  const [, kind, value = ''] = /^(pass|env|file):(.*)$/s.exec(source) ?? [];
  if (kind === undefined) throw new Error('--pass takes env:VARIABLE, file:PATH or pass:TEXT');
  if (kind === 'pass') return value;
  const passphrase =
    kind === 'env'
      ? env[value]
      : withOption('--pass', value, readFile).toString().split(/\r?\n/)[0];
  if (passphrase === undefined) throw new Error(`--pass: ${value} is not set`);
  return passphrase;
}

function contextOf(args: Arguments, env: NodeJS.ProcessEnv): SslContext {
  const [certFile, keyFile, pass] = ['cert', 'key', 'pass'].map((name) => args.last(name));
  if (certFile === undefined) {
    if (args.has('key', 'pass')) throw new Error('--key and --pass need --cert');
    return new SslContext();
  }
  const cert = withOption('--cert', certFile, readFile);
  const key = keyFile === undefined ? cert : withOption('--key', keyFile, readFile);
  const passphrase = pass === undefined ? undefined : readPassphrase(pass, env);
  const files =
    keyFile === undefined ? `${certFile} without --key` : `${certFile} --key ${keyFile}`;
  return withOption('--cert', files, () => new SslContext({ cert, key, passphrase }));
}

function checkServername(name: string): string {
  if (net.isIP(name) !== 0) throw new Error('use -verify_ip for an address');
  const ascii = domainToASCII(name);
  if (!/^[\w-]+(?:\.[\w-]+)*\.?$/.test(ascii)) throw new Error('it must be a host name');
  return ascii;
}

/** Closes the connection, and throws if the server answers with an alert. */
async function close(socket: TLSSocket, wait: number): Promise<void> {
  try {
    await once(socket.end().resume(), 'close', { signal: AbortSignal.timeout(wait) });
  } catch (error) {
    if (toFailure(error).code?.includes('_ALERT_')) throw error;
  } finally {
    socket.destroy();
  }
}

function explain(error: unknown, wasChainAccepted: boolean): Failure {
  const stage = wasChainAccepted ? 'The chain verifies, but the handshake' : 'The connection';
  const { code, message } = toFailure(error, `${stage} failed: `);
  const [, hint] = HINTS.find(([pattern]) => pattern.test(code ?? '')) ?? [];
  return { code, message: hint === undefined ? message : `${message}; ${hint}` };
}

export class Client {
  readonly #context: SslContext;
  readonly #servername: string | undefined;
  readonly #timeout: number;
  readonly #checksName: boolean;

  constructor(args: Arguments, env: NodeJS.ProcessEnv) {
    const servername = args.last('servername');
    this.#servername = servername && withOption('--servername', servername, checkServername);
    this.#timeout = timeoutOf(args);
    this.#context = contextOf(args, env);
    this.#checksName = !args.has('verify_hostname', 'verify_ip');
  }

  /**
   * The handshake goes on only if `examine` accepts the chain, so a server that is refused never
   * sees the client certificate. The time that `examine` takes does not count.
   */
  async visit<Verdict extends { readonly ok: boolean }>(
    { host, port }: Server,
    examine: (presented: Presented) => Promise<Verdict>,
  ): Promise<{ verdict: Verdict | undefined; failure: Failure | null }> {
    const name = (this.#servername ?? host).replace(/\.$/, '');
    const transport = net.connect({ host, port }).on('error', () => undefined);
    const deadline = new AbortController();
    const startTimer = (): NodeJS.Timeout =>
      setTimeout(() => {
        const message = `no answer within ${this.#timeout / 1000} s`;
        deadline.abort(Object.assign(new Error(message), { code: 'ETIMEDOUT' }));
      }, this.#timeout);
    let timer = startTimer();
    let examination: Promise<Verdict> | undefined;
    let accepted: X509Certificate | undefined;

    this.#context.setCertVerifyCallback((ctx) => {
      if (examination !== undefined) return accepted?.raw.equals(ctx.cert.raw) === true;
      const { cert: leaf, untrusted: sent } = ctx;
      const param = this.#paramOf(ctx, name);
      clearTimeout(timer);
      examination = examine({ leaf, sent, param, address: transport.remoteAddress ?? '' });
      ctx.ssl?.retryVerify(
        examination.then(({ ok }) => {
          if (ok) accepted = leaf;
          timer = startTimer();
        }),
      );
      return false;
    });

    try {
      const { signal } = deadline;
      await once(transport, 'connect', { signal });
      const socket = await connect({
        context: this.#context,
        socket: transport,
        host,
        servername: net.isIP(name) === 0 ? name : undefined,
        checkHost: false,
        handshakeTimeout: MAX_TIMEOUT,
        signal,
      });
      clearTimeout(timer);
      await close(socket, Math.min(ALERT_WAIT, this.#timeout));
      return { verdict: await examination, failure: null };
    } catch (error) {
      const verdict = await examination;
      const cause: unknown = deadline.signal.aborted ? deadline.signal.reason : error;
      return {
        verdict,
        failure: verdict?.ok === false ? null : explain(cause, verdict !== undefined),
      };
    } finally {
      clearTimeout(timer);
      transport.destroy();
    }
  }

  #paramOf({ param: { authLevel, hostflags } }: StoreContext, name: string): VerifyParam {
    const param = new VerifyParam().setPurpose(constants.X509_PURPOSE_SSL_SERVER);
    param.setAuthLevel(authLevel).setHostflags(hostflags);
    if (!this.#checksName) return param;
    return net.isIP(name) === 0 ? param.setHost(name) : param.setIp(name);
  }
}
