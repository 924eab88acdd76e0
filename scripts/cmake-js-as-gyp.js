#!/usr/bin/env node
// prebuildify can only run node-gyp. This stands in for it, and leaves the addon where gyp would.
import { copyFileSync, mkdirSync } from 'node:fs';
import { availableParallelism } from 'node:os';
import path from 'node:path';
import { compile, root } from './tools.js';

const directory = path.join(root, 'build', process.arch);
compile(directory, [`--parallel=${availableParallelism()}`]);

const gypOutput = path.join(root, 'build', 'Release');
mkdirSync(gypOutput, { recursive: true });
copyFileSync(
  path.join(directory, 'Release', 'openssl_verify.node'),
  path.join(gypOutput, 'openssl_verify.node'),
);
