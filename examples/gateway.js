// A mutual-TLS gateway. It follows its files, checks revocation, closes the connections of revoked
// clients, and serves its metrics. Run it in ./playground: node gateway.js [port] [metrics port]
import { subscribe } from 'node:diagnostics_channel';
import http from 'node:http';
import https from 'node:https';
import { attach, checkRevocation, SslContext, sslOf, watchFiles } from 'openssl-verify';
import { Counter, register } from 'prom-client';

const [port = 9443, metricsPort = 9464] = process.argv.slice(2).map(Number);

const revocation = checkRevocation({
  allowAddress: (address) => address === '127.0.0.1', // Where your CA publishes
  maxAge: Number(process.env.REFRESH_MS ?? 300_000),
});
const context = new SslContext({
  clientCertificate: 'required',
  policies: [revocation],
  reverify: true,
});
await watchFiles(context, { keyFile: 'server.key', certFile: 'server.pem', caFile: 'ca.pem' });

const verdicts = new Counter({ name: 'tls_verdicts', help: 'By code', labelNames: ['code'] });
subscribe('openssl-verify:verdict', (message) => {
  const { error } = /** @type {import('openssl-verify').VerdictEvent} */ (message);
  verdicts.inc({ code: error?.code ?? 'OK' });
});

const gateway = https.createServer((request, response) => {
  response.end(`hello, ${sslOf(request.socket).peerCertificate?.subject}\n`);
});
const metrics = http.createServer(async (_, response) => response.end(await register.metrics()));

attach(gateway, { context }).listen(port, '127.0.0.1', () => console.log(gateway.address()));
metrics.listen(metricsPort, '127.0.0.1', () => console.log(metrics.address()));
