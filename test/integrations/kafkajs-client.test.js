// Neither Debian nor conda-forge has Kafka. A mock reads the first request, which follows the handshake.
import tls from 'node:tls';
import { logLevel } from 'kafkajs';
import { expect, test } from 'vitest';
import { createKafka } from '../../examples/integrations/kafkajs-client.ts';
import { HOST, listen, rejection, VERSIONS } from '../support/tls.js';
import {
  bannedServer,
  clientContext,
  goodServer,
  misnamedServer,
  only,
} from './support/parties.js';

const API_VERSIONS = 18;

/** Gives the key of each request that the broker read, and why kafkajs failed. */
async function visit(cert, version = 'TLSv1.3') {
  const requests = [];
  const broker = tls.createServer({ ...cert.identity, ...only(version) }, (socket) => {
    socket.once('data', (request) => requests.push(request.readInt16BE(4)) && socket.end());
  });
  const brokers = [`${HOST}:${await listen(broker)}`];
  const config = { brokers, retry: { retries: 0 }, logLevel: logLevel.NOTHING };
  const error = await rejection(createKafka(clientContext(), config).admin().connect());
  return { requests, message: error.message };
}

test.each(VERSIONS)(
  'talks to one broker over %s, and not to one that is refused',
  async (version) => {
    expect((await visit(goodServer, version)).requests).toEqual([API_VERSIONS]);
    expect(await visit(bannedServer, version)).toEqual({
      requests: [],
      message: expect.stringContaining('certificate rejected at depth 0 (CN=banned)'),
    });
  },
);

test('has libssl check the host', async () => {
  expect(await visit(misnamedServer)).toEqual({
    requests: [],
    message: expect.stringContaining('IP address mismatch at depth 0 (CN=other)'),
  });
});
