// A program that gives no TLS options, with `register` and without. Each has a process of its own,
// which holds both ends, as in handshakes.js.
import assert from 'node:assert/strict';
import { fork } from 'node:child_process';
import { once } from 'node:events';
import { mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import os from 'node:os';
import path from 'node:path';
import tls from 'node:tls';
import { newPki } from '../pki/index.js';
import { compare, inFlight } from './measure.js';

async function shakeHandsOnRequest(identity) {
  const server = tls.createServer(identity, (socket) => socket.resume().end());
  await once(server.listen(0, '127.0.0.1').unref(), 'listening');
  const target = { host: '127.0.0.1', servername: 'localhost', port: server.address().port };
  const handshake = async () => {
    const socket = tls.connect(target);
    await once(socket, 'secureConnect');
    assert(socket.authorized && !socket.isSessionReused());
    await once(socket.resume(), 'close');
  };
  process.on('message', async () => process.send(await inFlight(16, 4, handshake)));
  process.send('ready');
}

async function compareProcesses() {
  const { root, server } = newPki();
  const directory = mkdtempSync(path.join(os.tmpdir(), 'openssl-verify-'));
  process.on('exit', () => rmSync(directory, { recursive: true }));
  const env = { ...process.env, NODE_EXTRA_CA_CERTS: path.join(directory, 'root.pem') };
  writeFileSync(env.NODE_EXTRA_CA_CERTS, root.pem);
  const children = [['--import', 'openssl-verify/register'], []].map((execArgv) =>
    fork(new URL(import.meta.url), { env, execArgv }),
  );
  async function ask(child, message) {
    child.send(message);
    return (await once(child, 'message'))[0];
  }
  await Promise.all(children.map((child) => ask(child, server.identity)));
  const [ours, theirs] = children.map((child) => () => ask(child, 'go'));
  await compare('tls.connect under register', { ours, theirs, target: 0.97, length: 3 });
  for (const child of children) child.disconnect();
}

if (process.send) process.once('message', shakeHandsOnRequest);
else await compareProcesses();
