// Asks for TLS in the protocols that start in the clear. Nothing else is ever sent in them.
import type { Dialogue } from './dialogue.js';
import type { Protocol } from './targets.js';

/** Gives the server's words if it declines, and undefined if TLS comes next. */
type Opening = (dialogue: Dialogue, host: string) => Promise<string | undefined>;

const POSTGRES_SSL_REQUEST = Buffer.from('0000000804d2162f', 'hex');

const MYSQL = { version: 10, error: 0xff, ssl: 0x800, protocol41: 0x200, secureConnection: 0x8000 };

const LDAP_START_TLS = Buffer.concat([
  // Message 1, an ExtendedRequest (RFC 4511, 4.14.1).
  Buffer.from('301d02010177188016', 'hex'),
  Buffer.from('1.3.6.1.4.1.1466.20037'),
]);
const LDAP_EXTENDED_RESPONSE = 0x78;

const XMPP_TLS = 'urn:ietf:params:xml:ns:xmpp-tls';

const MAX_QUOTED = 200;

const quoted = (words: string): string => words && `: "${words.slice(0, MAX_QUOTED)}"`;

/** For a server that refuses the client before TLS is spoken of, as when it is full. */
const turnedAway = (words: string): Error =>
  Object.assign(new Error(`the server turns the connection away${quoted(words)}`), {
    code: 'ERR_SERVER_REFUSED',
    remedy: "See the server's log. It may be full, or refuse this address or this server name.",
  });

/** A reply of SMTP or FTP. Its last line has a space after the code, where the first has a dash. */
async function reply(dialogue: Dialogue): Promise<string> {
  let line = await dialogue.line(/^\d{3}(?:[ -]|$)/);
  const code = line.slice(0, 3);
  while (line !== code && !line.startsWith(`${code} `)) line = await dialogue.line();
  return line;
}

/** After the greeting, sends each command for as long as the replies have the expected codes. */
async function converse(
  dialogue: Dialogue,
  steps: readonly (readonly [command: string, code: string])[],
): Promise<string | undefined> {
  const greeting = await reply(dialogue);
  if (!greeting.startsWith('220')) throw turnedAway(greeting);
  for (const [command, code] of steps) {
    dialogue.send(`${command}\r\n`);
    const answer = await reply(dialogue);
    if (!answer.startsWith(code)) return answer;
  }
  return undefined;
}

/** The tag and length of a BER element. Active Directory pads its lengths. */
async function ldapHeader(dialogue: Dialogue): Promise<[tag: number, length: number]> {
  const [tag = 0, first = 0] = await dialogue.bytes(2);
  if (first < 0x80) return [tag, first];
  if (first === 0x80 || first > 0x84) throw dialogue.foreign();
  return [tag, (await dialogue.bytes(first - 0x80)).readUIntBE(0, first - 0x80)];
}

const OPENINGS: Record<Protocol, Opening> = {
  async postgres(dialogue) {
    dialogue.send(POSTGRES_SSL_REQUEST);
    const answer = (await dialogue.bytes(1)).toString('latin1');
    if (!'SNE'.includes(answer)) throw dialogue.foreign();
    if (answer === 'E') throw turnedAway('');
    return answer === 'S' ? undefined : '';
  },

  async mysql(dialogue) {
    const header = await dialogue.bytes(4);
    if (header[3] !== 0 || header[2] !== 0) throw dialogue.foreign();
    const greeting = await dialogue.bytes(header.readUInt16LE());
    if (greeting[0] === MYSQL.error) throw turnedAway(greeting.toString('latin1', 3));
    // After the server's version come a connection ID, eight bytes of salt and a filler.
    const flagsAt = greeting.indexOf(0) + 14;
    if (greeting[0] !== MYSQL.version || flagsAt + 2 > greeting.length) throw dialogue.foreign();
    if ((greeting.readUInt16LE(flagsAt) & MYSQL.ssl) === 0) return '';
    // An SSLRequest: 32 bytes as packet 1, with the flags, the largest packet and a character set.
    const request = Buffer.alloc(36);
    request.set([32, 0, 0, 1]);
    request.writeUInt32LE(MYSQL.ssl | MYSQL.protocol41 | MYSQL.secureConnection, 4);
    request.writeUInt32LE(2 ** 24, 8);
    request.writeUInt8(33, 12);
    dialogue.send(request);
    return undefined;
  },

  smtp: (dialogue) =>
    converse(dialogue, [
      [`EHLO ${dialogue.ownAddressLiteral}`, '250'],
      ['STARTTLS', '220'],
    ]),

  ftp: (dialogue) => converse(dialogue, [['AUTH TLS', '234']]),

  async imap(dialogue) {
    const greeting = await dialogue.line(/^\* /);
    if (/^\* BYE/i.test(greeting)) throw turnedAway(greeting);
    if (!/^\* OK/i.test(greeting)) return greeting;
    dialogue.send('a STARTTLS\r\n');
    let answer = await dialogue.line();
    while (/^\* (?!BYE|BAD)/i.test(answer)) answer = await dialogue.line();
    return /^a OK/i.test(answer) ? undefined : answer;
  },

  async pop3(dialogue) {
    const greeting = await dialogue.line(/^(?:\+OK|-ERR)/);
    if (!greeting.startsWith('+OK')) throw turnedAway(greeting);
    dialogue.send('STLS\r\n');
    const answer = await dialogue.line();
    return answer.startsWith('+OK') ? undefined : answer;
  },

  async ldap(dialogue) {
    dialogue.send(LDAP_START_TLS);
    if ((await ldapHeader(dialogue))[0] !== 0x30) throw dialogue.foreign();
    await dialogue.bytes((await ldapHeader(dialogue))[1]);
    const [tag, length] = await ldapHeader(dialogue);
    if (tag !== LDAP_EXTENDED_RESPONSE) throw dialogue.foreign();
    // It starts with the result code, an ENUMERATED of one byte.
    const result = (await dialogue.bytes(length))[2];
    return result === 0 ? undefined : `result code ${String(result)}`;
  },

  async xmpp(dialogue, host) {
    dialogue.send(
      `<?xml version='1.0'?><stream:stream to='${host}' version='1.0' xmlns='jabber:client' ` +
        "xmlns:stream='http://etherx.jabber.org/streams'>",
    );
    const features = await dialogue.through(
      /<\/(?:\w+:)?(?:features|error)>|<(?:\w+:)?features\s*\/>/,
      /^\s*(?:<|$)/,
    );
    const [, error] = /<(?:\w+:)?error>\s*<([\w-]+)/.exec(features) ?? [];
    if (error !== undefined) throw turnedAway(error);
    if (!features.includes(XMPP_TLS)) return '';
    dialogue.send(`<starttls xmlns='${XMPP_TLS}'/>`);
    const answer = await dialogue.through(/<proceed[^>]*\/>|<\/proceed>|<failure/);
    return answer.endsWith('<failure') ? 'failure' : undefined;
  },
};

const WHERE_TO_ENABLE: Partial<Record<Protocol, string>> = {
  postgres: ', with ssl = on in postgresql.conf',
  mysql: ', with ssl_cert and ssl_key',
};

/** Throws `ERR_SERVER_REFUSED`, `ERR_STARTTLS_REFUSED` or `ERR_STARTTLS_PROTOCOL`. */
export async function startTls(
  protocol: Protocol,
  dialogue: Dialogue,
  host: string,
): Promise<void> {
  const refusal = await OPENINGS[protocol](dialogue, host);
  if (refusal === undefined) return;
  throw Object.assign(new Error(`the server does not offer TLS${quoted(refusal)}`), {
    code: 'ERR_STARTTLS_REFUSED',
    remedy: `Give the server a certificate and turn TLS on${WHERE_TO_ENABLE[protocol] ?? ''}. Until then its connections are not encrypted.`,
  });
}
