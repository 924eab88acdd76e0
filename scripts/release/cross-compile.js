// Builds one target's prebuild with zig, through the project's CMakeLists.txt.
import { cpSync } from 'node:fs';
import { availableParallelism } from 'node:os';
import path from 'node:path';
import { crossTool } from '../conda.js';
import { addonApiHeaders, nodeHeaders, root, run } from '../tools.js';

const here = import.meta.dirname;

export function crossCompile({ name, platform, triple, file }) {
  const directory = path.join(root, 'build', 'cross', name);
  const variables = {
    CMAKE_TOOLCHAIN_FILE: path.join(here, 'zig.cmake'),
    ZIG: crossTool('zig'),
    ZIG_TARGET: triple,
    CMAKE_BUILD_TYPE: 'Release',
    CMAKE_RULE_MESSAGES: 'OFF',
    CMAKE_CXX_FLAGS: '-DBUILDING_NODE_EXTENSION -Werror -g0',
    CMAKE_MODULE_LINKER_FLAGS: platform === 'darwin' ? '' : '-s',
    CMAKE_JS_INC: nodeHeaders(),
    NODE_ADDON_API_DIR: addonApiHeaders,
    WRITE_IMPORT_TABLE: [process.execPath, path.join(here, 'import-table.js')].join(';'),
  };
  const definitions = Object.entries(variables).map(([key, value]) => `-D${key}=${value}`);
  const quiet = { stdio: 'pipe', maxBuffer: 2 ** 28 };
  run('cmake', ['-S', root, '-B', directory, ...definitions], quiet);
  run('cmake', ['--build', directory, `--parallel=${availableParallelism()}`], quiet);
  cpSync(path.join(directory, 'openssl_verify.node'), file);
}
