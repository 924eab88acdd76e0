// Runs the examples in the docs, each as a whole program in a playground of its own.
import { execFile } from 'node:child_process';
import { readFileSync, writeFileSync } from 'node:fs';
import path from 'node:path';
import { startPlayground } from '../../examples/playground.js';

/** `file` is set for a copy of a file in examples/, and `prints` comes from the comments. */
export function examplesIn(document) {
  const text = readFileSync(document, 'utf8');
  const blocks = text.matchAll(/(?:<!-- (examples\/\S+) -->\n\n)?^```js\n(.*?)^```/gms);
  return [...blocks].map(({ 1: file, 2: source, index }) => ({
    file,
    source,
    line: text.slice(0, index).split('\n').length,
    prints: [...source.matchAll(/\/\/ prints: (.*\n)/g)].map(([, line]) => line).join(''),
  }));
}

/** The clients whose certificates an example's `curl` comments name. */
const clientsOf = (source) =>
  [...source.matchAll(/^\/\/ curl .*--cert (\w+)\.pem/gm)].map(([, name]) => name);

/** Ends an example that serves for ever, after a visit with no certificate and one by each client. */
const visitsOf = (clients) => `
server.once('listening', async () => {
  const [{ readFileSync }, { get }] = [await import('node:fs'), await import('node:https')];
  const ca = readFileSync('ca.pem');
  const identityOf = (name) => ({ key: readFileSync(name + '.key'), cert: readFileSync(name + '.pem') });
  for (const identity of [{}, ...${JSON.stringify(clients)}.map(identityOf)]) {
    const options = { port: server.address().port, agent: false, ca, ...identity };
    await new Promise((done) => get(options, (each) => done(each.resume())).on('error', done));
  }
  server.close();
});`;

/** In `source`, port 8443 stands for the playground's server, and 9443 for a free one. */
export async function runExample(source, cwd) {
  const { port, close } = await startPlayground(cwd, 0);
  const program = source.replace(/8443|9443/g, (each) => (each === '8443' ? port : 0));
  const visits = source.includes('9443') ? visitsOf(clientsOf(source)) : '';
  writeFileSync(path.join(cwd, 'example.mjs'), program + visits);
  return new Promise((resolve) => {
    const options = { cwd, timeout: 50_000 };
    execFile(process.execPath, ['example.mjs'], options, (error, stdout, stderr) => {
      close();
      resolve({ code: error ? (error.code ?? error.signal) : 0, stdout, stderr });
    });
  });
}
