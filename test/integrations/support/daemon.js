// Server programs of our own. Each starts when a test first needs it, and serves the rest of the file.
import { execFileSync } from 'node:child_process';
import { chownSync, mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import os from 'node:os';
import path from 'node:path';
import { afterAll } from 'vitest';
import { launch } from '../../support/peers.js';
import { peerEnv } from '../../support/system.js';
import { root } from './parties.js';

const cleanUps = [];
afterAll(async () => {
  while (cleanUps.length > 0) await cleanUps.pop()();
});

/** Some servers refuse to run as root. */
function unprivileged() {
  if (process.getuid() !== 0) return {};
  const id = (flag) => Number(execFileSync('id', [flag, 'nobody'], { env: peerEnv }));
  return { uid: id('-u'), gid: id('-g') };
}

/** A new directory, and the account that owns it and runs the programs in it. */
export class Home {
  path = mkdtempSync(path.join(os.tmpdir(), 'openssl-verify-'));
  #options;

  /** `options` go to each program, and replace the choice of an account. */
  constructor(files = {}, options = unprivileged()) {
    this.#options = { cwd: this.path, env: peerEnv, ...options };
    cleanUps.push(() => rmSync(this.path, { recursive: true, force: true }));
    this.#own(this.path);
    this.write(files);
  }

  write(files) {
    for (const [name, contents] of Object.entries(files)) {
      writeFileSync(path.join(this.path, name), contents, { mode: 0o600 });
      this.#own(path.join(this.path, name));
    }
  }

  run(command, args) {
    execFileSync(command, args, this.#options);
  }

  /** Resolves once the program's output matches `ready`. */
  async start(command, args, ready, stopSignal = 'SIGKILL') {
    const program = launch(command, args, this.#options);
    const ended = new Promise((resolve) => program.child.once('close', resolve));
    cleanUps.push(() => program.child.kill(stopSignal) && ended);
    await program.until(ready);
    return program;
  }

  #own(file) {
    const { uid, gid } = this.#options;
    if (uid !== undefined) chownSync(file, uid, gid);
  }
}

/** Calls `start` once for each certificate. A caller sees only the output from its call on. */
export function shared(start) {
  const servers = new Map();
  return async (cert) => {
    if (!servers.has(cert)) servers.set(cert, start(cert));
    const server = await servers.get(cert);
    const from = server.output().length;
    return {
      ...server,
      until: (pattern) => server.until(pattern, from),
      output: () => server.output().slice(from),
    };
  };
}

export const tlsFiles = (cert) => ({
  'cert.pem': cert.chain,
  'key.pem': cert.key,
  'ca.pem': root.pem,
});
