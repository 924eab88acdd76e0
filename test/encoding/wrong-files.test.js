// Running out of heap ends the process, so it must not depend on what a file holds.
import { expect, test } from 'vitest';
import { directory, runScript } from '../support/system.js';

const BYTES = 16 << 20;

/** The start of each file, and what fills the rest. */
const FILES = {
  'short lines': ['', 'a \n'],
  'one word': ['', 'a'],
  commas: ['', 'a,'],
  padding: ['', 'a='],
  comments: ['-----BEGIN', '#\n'],
  'URL escapes': ['', '%0a'],
  'string escapes': ['', '\\n'],
  'BEGIN lines': ['', '-----BEGIN CERTIFICATE-----\n'],
  'an open block': ['-----BEGIN CERTIFICATE-----\n', 'a \n'],
  hex: ['3082', ' 00'],
  'empty sequences': ['\x30\x81\x00', '\x30\x00'],
  'UTF-16': ['\xff\xfe', '\x3c\x8a \x00'],
  'broken UTF-8': ['', 'a\xff'],
};

test('a wrong file of 16 MiB is refused within a heap of 32 MB, whatever it holds', async () => {
  const script = `
    import { writeFileSync } from 'node:fs';
    import { X509Store } from 'openssl-verify';
    const file = ${JSON.stringify(directory()('wrong'))};
    for (const [name, [start, filler]] of Object.entries(${JSON.stringify(FILES)})) {
      const bytes = Buffer.alloc(${BYTES}).fill(filler, start.length, 'latin1');
      bytes.write(start, 'latin1');
      writeFileSync(file, bytes);
      try {
        new X509Store().loadFile(file);
      } catch (error) {
        if (error.code.startsWith('ERR_X509_')) console.log(name);
      }
    }`;
  const { stdout, stderr } = await runScript(script, { flags: ['--max-old-space-size=32'] });
  expect(stdout.trim().split('\n'), stderr).toEqual(Object.keys(FILES));
});
