// A RabbitMQ of our own, on loopback, that demands a client certificate.
import { freePort } from '../../support/peers.js';
import { peerEnv } from '../../support/system.js';
import { HOST } from '../../support/tls.js';
import { Home, shared, tlsFiles } from './daemon.js';

// The one on the PATH is a wrapper, which runs the system's own broker.
export const RABBITMQ = '/usr/lib/rabbitmq/bin/rabbitmq-server';

const configuration = (port) => `listeners.tcp = none
listeners.ssl.1 = ${HOST}:${port}
ssl_options.certfile = cert.pem
ssl_options.keyfile = key.pem
ssl_options.cacertfile = ca.pem
ssl_options.verify = verify_peer
ssl_options.fail_if_no_peer_cert = true
distribution.listener.interface = ${HOST}
log.console = true
`;

export const rabbitmq = shared(async (cert) => {
  const [port, mapperPort, nodePort] = [await freePort(), await freePort(), await freePort()];
  const env = {
    ...peerEnv,
    HOME: '.',
    ERL_EPMD_ADDRESS: HOST,
    ERL_EPMD_PORT: mapperPort,
    RABBITMQ_ALLOW_INPUT: 'true',
    RABBITMQ_CONFIG_FILE: 'rabbitmq.conf',
    RABBITMQ_DIST_PORT: nodePort,
    RABBITMQ_ENABLED_PLUGINS_FILE: 'plugins',
    RABBITMQ_LOG_BASE: '.',
    RABBITMQ_MNESIA_BASE: 'data',
    RABBITMQ_NODENAME: 'test@localhost',
    RABBITMQ_SERVER_ADDITIONAL_ERL_ARGS: '+S 1 +sbwt none +sbwtdcpu none +sbwtdio none',
  };
  const files = { 'rabbitmq.conf': configuration(port), plugins: '[].', ...tlsFiles(cert) };
  const home = new Home(files, { env });
  // Erlang would otherwise start its port mapper as a daemon, and leave it behind.
  await home.start('epmd', ['-d'], /epmd running/);
  return { ...(await home.start(RABBITMQ, [], /Server startup complete/)), port };
});
