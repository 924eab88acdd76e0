// The cases leave out no member of Node's, and they and docs/differences.md name the same rows.
import { readFileSync } from 'node:fs';
import http from 'node:http';
import https from 'node:https';
import { createRequire } from 'node:module';
import path from 'node:path';
import tls from 'node:tls';
import { expect, test } from 'vitest';
import { CASES } from './cases/index.js';
import { differencesOf } from './compare.js';

const TYPES = path.dirname(createRequire(import.meta.url).resolve('@types/node/package.json'));

const matches = (text, pattern) => [...text.matchAll(pattern)].map(([, name]) => name);

/** The members and events that @types/node declares for classes or interfaces of a module. */
function declared(module, ...names) {
  const source = readFileSync(path.join(TYPES, `${module}.d.ts`), 'utf8');
  return names.flatMap((name) => {
    const [body] = source.match(new RegExp(`^ {4}(class|interface) ${name}\\b[^]*?^ {4}}`, 'm'));
    const events = matches(body, /\bon\(\s*event: "(\w+)"/g).map((event) => `'${event}'`);
    return [...matches(body, /^ {8}(?:readonly )?(\w+)\??[:(]/gm), ...events];
  });
}

// The types are those of one release. These two find what the running Node has added.
const methodsOf = ({ prototype }) => Object.getOwnPropertyNames(prototype);
const optionsReadBy = (...functions) => matches(functions.join(), /\boptions\.(\w+)/g);

const SOCKET = [
  ...declared('tls', 'TLSSocket', 'SecureContextOptions', 'CommonConnectionOptions'),
  ...methodsOf(tls.TLSSocket),
  // Those of net.Socket that TLS has a part in.
  ...['address', 'bytesRead', 'bytesWritten', 'destroy', 'end', 'readyState', 'setTimeout'],
];

const MEMBERS = {
  client: [
    ...SOCKET,
    ...declared('tls', 'ConnectionOptions'),
    ...declared('net', 'TcpSocketConnectOpts'),
    ...optionsReadBy(tls.connect),
  ],
  server: [
    ...SOCKET.filter((name) => !["'OCSPResponse'", "'secureConnect'", "'session'"].includes(name)),
    ...declared('tls', 'Server', 'TlsOptions'),
    ...declared('net', 'ServerOpts'),
    ...methodsOf(tls.Server),
    ...optionsReadBy(tls.Server, tls.Server.prototype.setSecureContext),
  ],
  agent: [
    ...declared('http', 'Agent', 'AgentOptions'),
    ...declared('https', 'Agent', 'AgentOptions'),
    ...methodsOf(http.Agent),
    ...methodsOf(https.Agent),
    ...optionsReadBy(http.Agent, https.Agent),
  ],
};

const LEFT_OUT = new Set([
  ...['constructor', 'addListener', 'emit', 'on', 'once', 'prependListener', 'prependOnceListener'],
  // Node does not document these.
  ...['addRequest', 'createSocket', 'removeSocket', 'setOptions', 'singleUse'],
  // trace.test.js has this one.
  'enableTrace',
]);

test.each(Object.keys(MEMBERS))('every documented member of the %s has a case', (role) => {
  const covered = new Set(
    CASES[role].flatMap(({ covers = [], options, direct, request }) => [
      ...covers,
      ...Object.keys({ ...options, ...direct, ...request }),
    ]),
  );
  const members = new Set(MEMBERS[role].filter((name) => !name.startsWith('_')));
  expect(members.size).toBeGreaterThan(20);
  expect([...members].filter((name) => !covered.has(name) && !LEFT_OUT.has(name))).toEqual([]);
});

test('docs/differences.md has a row for each difference from node:tls, and no other', () => {
  const page = readFileSync(new URL('../../docs/differences.md', import.meta.url), 'utf8');
  const section = page.split(/^## /m).find((text) => text.startsWith('From node:tls'));
  const rows = matches(section, /^\| (.+?) +\|/gm).filter((cell) => !/^(Topic|-+)$/.test(cell));
  const listed = Object.values(CASES).flat().flatMap(differencesOf);
  expect(rows.toSorted()).toEqual([...new Set(listed.map(({ row }) => row))].sort());
});
