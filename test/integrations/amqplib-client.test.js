import { describe, expect, test } from 'vitest';
import { connect } from '../../examples/integrations/amqplib-client.ts';
import { missingProgram } from '../support/system.js';
import { HOST, rejection, VERSIONS } from '../support/tls.js';
import {
  alice,
  banEveryone,
  clientContext,
  expectBanned,
  expectMisnamed,
  namedServer,
  only,
} from './support/parties.js';
import { RABBITMQ, rabbitmq } from './support/rabbitmq.js';

const urlOf = ({ port }, host = 'localhost') => `amqps://${host}:${port}`;

describe.skipIf(missingProgram(RABBITMQ))('against RabbitMQ', () => {
  test.each(VERSIONS)('presents its certificate and logs in over %s', async (version) => {
    const context = clientContext({ ...alice.identity, ...only(version) });
    const model = await connect(context, urlOf(await rabbitmq(namedServer)));
    expect(model.connection.serverProperties.product).toBe('RabbitMQ');
    await model.close();
  });

  test('stops at a server that the callback refuses', async () => {
    const server = await rabbitmq(namedServer);
    const context = clientContext(alice.identity);
    banEveryone(context);
    expectBanned(await rejection(connect(context, urlOf(server))), 'CN=other');
  });

  test('has libssl check the host', async () => {
    const url = urlOf(await rabbitmq(namedServer), HOST);
    expectMisnamed(await rejection(connect(clientContext(alice.identity), url)));
  });
});

test('refuses an amqp: URL, over which amqplib would ignore the options', () => {
  expect(() => connect(clientContext(), `amqp://${HOST}`)).toThrow('Refused plain AMQP');
});
