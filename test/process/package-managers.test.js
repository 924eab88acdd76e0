// Other people's tools, against a registry that omits its intermediate.
import { createHash } from 'node:crypto';
import { existsSync, readFileSync } from 'node:fs';
import path from 'node:path';
import { pathToFileURL } from 'node:url';
import { gzipSync } from 'node:zlib';
import { expect, test } from 'vitest';
import { libraryPath } from '../libraries/index.js';
import { directory, missing, projectRoot } from '../support/system.js';
import { incompleteWeb, node } from './support.js';

const MANIFEST = JSON.stringify({ name: 'tiny', version: '1.0.0' });

/** A ustar archive of one file. */
function tarball(name, text) {
  const blocks = Buffer.alloc(2048);
  const octal = (value, digits) => `${value.toString(8).padStart(digits, '0')}\0`;
  blocks.write(name);
  blocks.write(
    octal(0o644, 7) + octal(0, 7).repeat(2) + octal(text.length, 11) + octal(0, 11),
    100,
  );
  blocks.write('        0', 148);
  blocks.write('ustar\u000000', 257);
  blocks.write(
    octal(
      blocks.reduce((sum, byte) => sum + byte),
      6,
    ),
    148,
  );
  blocks.write(text, 512);
  return gzipSync(blocks);
}

function registry({ url, headers }, response) {
  const archive = tarball('package/package.json', MANIFEST);
  if (url.endsWith('.tgz')) return response.end(archive);
  const integrity = `sha512-${createHash('sha512').update(archive).digest('base64')}`;
  const dist = { tarball: `https://${headers.host}/tiny/-/tiny-1.0.0.tgz`, integrity };
  const versions = { '1.0.0': { ...JSON.parse(MANIFEST), dist } };
  response.setHeader('content-type', 'application/json');
  response.end(JSON.stringify({ name: 'tiny', 'dist-tags': { latest: '1.0.0' }, versions }));
}

const npm = [
  process.env.npm_execpath,
  ...process.env.PATH.split(path.delimiter).map((bin) =>
    path.join(bin, '../lib/node_modules/npm/bin/npm-cli.js'),
  ),
]
  .filter((file) => file?.endsWith('npm-cli.js'))
  .map((file) => path.resolve(file))
  .find(existsSync);

const TOOLS = {
  npm: (at) => [npm, 'install', '--no-audit', '--no-fund', `--cache=${at('cache')}`],
  pnpm: (at) => [
    path.join(libraryPath('pnpm'), 'bin/pnpm.cjs'),
    'install',
    `--store-dir=${at('store')}`,
    `--config.cache-dir=${at('cache')}`,
    // Wine cannot make the links of pnpm's own layout.
    '--config.node-linker=hoisted',
  ],
};

test.for(Object.keys(TOOLS))(
  '%s installs only under register',
  { timeout: 120_000 },
  async (name, { skip }) => {
    skip(name === 'npm' && missing(npm), 'needs npm');
    const at = directory({
      'package.json': JSON.stringify({ dependencies: { tiny: '1.0.0' } }),
      '.npmrc': `registry=${await incompleteWeb(registry)}\nfetch-retries=0\nupdate-notifier=false\n`,
      'user.npmrc': '',
    });
    const install = (NODE_OPTIONS) => {
      const env = {
        npm_config_userconfig: at('user.npmrc'),
        npm_config_globalconfig: at('none'),
        NODE_OPTIONS,
      };
      return node(TOOLS[name](at), { cwd: at(), env });
    };
    const stock = await install('');
    expect(stock.output).toMatch(/UNABLE_TO_VERIFY_LEAF_SIGNATURE|unable to verify the first/);
    const register = pathToFileURL(path.join(projectRoot, 'dist/register.js'));
    expect(await install(`--import ${register}`)).toMatchObject({ code: 0 });
    expect(readFileSync(at('node_modules/tiny/package.json'), 'utf8')).toBe(MANIFEST);
  },
);
