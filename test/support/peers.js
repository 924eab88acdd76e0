// Other TLS programs, as peers on loopback.
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import net from 'node:net';
import { onTestFinished } from 'vitest';
import { directory, needProgram, peerEnv, run } from './system.js';
import { HOST } from './tls.js';

export const VERSION_FLAGS = { 'TLSv1.2': '-tls1_2', 'TLSv1.3': '-tls1_3' };

/** For a program that cannot choose a port itself. */
export async function freePort() {
  const server = net.createServer();
  await once(server.listen(0, HOST), 'listening');
  const { port } = server.address();
  await once(server.close(), 'close');
  return port;
}

/** Starts a program that the caller stops. `until(pattern, from)` waits for matching output. */
export function launch(command, args, options = {}) {
  needProgram(command);
  const env = command === process.execPath ? process.env : peerEnv;
  const child = spawn(command, args, { env, ...options });
  let output = '';
  let check = () => {};
  let hasEnded = false;
  for (const stream of [child.stdout, child.stderr]) {
    stream.on('data', (data) => {
      output += data;
      check();
    });
  }
  child.stdin.on('error', () => {});
  child.on('close', () => {
    hasEnded = true;
    check();
  });
  const until = (pattern, from = 0) =>
    new Promise((resolve, reject) => {
      check = () => {
        const match = pattern.exec(output.slice(from));
        if (match) resolve(match);
        else if (hasEnded) reject(new Error(`${command} ended without ${pattern}:\n${output}`));
      };
      check();
    });
  return { child, until, output: () => output };
}

/** As `launch`, for the length of the test. */
export function start(command, args, options) {
  const program = launch(command, args, options);
  onTestFinished(() => program.child.kill());
  return program;
}

/** The options with which `s_server` and `s_client` present `cert`, followed by `chain`. */
export function identityFlags(cert, chain = cert.chain.slice(cert.pem.length)) {
  const at = directory({ cert: cert.pem, key: cert.key, chain });
  return ['-cert', at('cert'), '-key', at('key'), ...(chain ? ['-cert_chain', at('chain')] : [])];
}

export async function opensslServer(...args) {
  const program = start('openssl', ['s_server', '-accept', `${HOST}:0`, ...args]);
  const [, port] = await program.until(/ACCEPT .*:(\d+)\n/);
  return { ...program, port: Number(port) };
}

export function opensslClient(port, ...args) {
  return start('openssl', ['s_client', '-connect', `${HOST}:${port}`, ...args]);
}

/** Fetches `paths` from "localhost" over one connection, as `client` if there is one. */
export function curl(port, paths, { root, client, flags = [] }) {
  const at = directory({ ca: root.pem, cert: client?.chain ?? '', key: client?.key ?? '' });
  return run('curl', [
    ...['--silent', '--show-error', '--noproxy', '*', '--cacert', at('ca')],
    ...['--resolve', `localhost:${port}:${HOST}`, ...flags],
    ...(client ? ['--cert', at('cert'), '--key', at('key')] : []),
    ...paths.map((path) => `https://localhost:${port}${path}`),
  ]);
}
