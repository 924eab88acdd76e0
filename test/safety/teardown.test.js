// Destroying the transport and then its TLSSocket, which has stock Node free the SSL at once.
import { once } from 'node:events';
import net from 'node:net';
import { describe, expect, test } from 'vitest';
import { newPki } from '../../pki/index.js';
import { judge } from '../support/roles.js';
import { run } from '../support/system.js';
import { closeAfterTest, dialStock, HOST, serveStock, VERSIONS } from '../support/tls.js';

const { root, server } = newPki();

// glibc then overwrites what is freed, so that using it crashes.
const POISON = { MALLOC_PERTURB_: '165', GLIBC_TUNABLES: 'glibc.malloc.tcache_count=0' };

test.each(VERSIONS)('on %s, every entry point survives it at every moment', async (version) => {
  const args = ['--expose-gc', 'test/safety/teardown.js', version];
  const { code, stdout, stderr } = await run(process.execPath, args, {
    env: { ...process.env, ...POISON },
  });
  expect([code, stderr]).toEqual([0, '']);
  expect(stdout.trim().split('\n')).toEqual([
    'bare client, in the verify callback: closed',
    'bare client, once secure: closed',
    'bare client with a status callback, in a microtask: closed',
    'bare client with a key log, in a microtask: closed',
    'bare server, in the verify callback: closed',
    'bare server, once secure: closed',
    'connect, once secure: closed',
    'accept, in authorize: closed',
    'accept, once secure: closed',
    'attach, in authorize: closed',
    'attach, once secure: closed',
  ]);
});

describe('another connection', () => {
  async function secured(port, { secureContext }) {
    const raw = closeAfterTest(net.connect(port, HOST));
    await once(raw, 'connect');
    const socket = dialStock(undefined, { socket: raw, secureContext });
    await once(socket, 'secureConnect');
    return { raw, socket };
  }

  test('can be destroyed from a callback, whose own connection goes on', async () => {
    const { port } = await serveStock(server.identity);
    const others = [];
    const context = judge(root, (ok) => {
      for (const { raw, socket } of others) [raw, socket].forEach((each) => each.destroy());
      return ok;
    });
    others.push(await secured(port, context));
    const closing = once(others[0].socket, 'close');
    expect((await secured(port, context)).socket.authorized).toBe(true);
    await closing;
  });

  test('closes at once outside a callback, as it does in stock Node', async () => {
    const { port } = await serveStock(server.identity);
    const { raw, socket } = await secured(port, judge(root));
    await new Promise(setImmediate);
    const events = [];
    socket.on('close', () => events.push('close'));
    raw.destroy();
    socket.destroy();
    expect(events).toEqual(['close']);
  });
});
