#!/usr/bin/env node
// prebuildify can only run node-gyp. This stands in for it, and leaves the addon where gyp would.
import { copyFileSync, mkdirSync } from 'node:fs';
import { availableParallelism } from 'node:os';
import path from 'node:path';
import { compile, root } from './tools.js';

const arch = process.env.PREBUILD_ARCH ?? process.arch;
const crossCompile =
  arch === 'arm64' && process.arch !== 'arm64'
    ? [
        '--arch=arm64',
        '--CDCMAKE_SYSTEM_NAME=Linux',
        '--CDCMAKE_SYSTEM_PROCESSOR=aarch64',
        '--CDCMAKE_CXX_COMPILER=aarch64-linux-gnu-g++',
      ]
    : [];

const directory = path.join(root, 'build', arch);
compile(directory, [`--parallel=${availableParallelism()}`, ...crossCompile]);

const gypOutput = path.join(root, 'build', 'Release');
mkdirSync(gypOutput, { recursive: true });
copyFileSync(
  path.join(directory, 'Release', 'openssl_verify.node'),
  path.join(gypOutput, 'openssl_verify.node'),
);
