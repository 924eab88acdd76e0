// Files, processes and warnings, each cleaned up when its test ends.
import { execFile, spawnSync } from 'node:child_process';
import { existsSync, mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import os from 'node:os';
import path from 'node:path';
import { setImmediate } from 'node:timers/promises';
import { fileURLToPath } from 'node:url';
import { onTestFinished, TestRunner, vi } from 'vitest';

export const projectRoot = fileURLToPath(new URL('../..', import.meta.url));

export const isWindows = process.platform === 'win32';

/** A new directory holding `files`. Call the result with a name for the path of that file. */
export function directory(files = {}, prefix = 'openssl-verify-') {
  const root = mkdtempSync(path.join(os.tmpdir(), prefix));
  onTestFinished(() => rmSync(root, { recursive: true, force: true }));
  for (const [name, contents] of Object.entries(files)) {
    writeFileSync(path.join(root, name), contents);
  }
  return (name = '') => path.join(root, name);
}

export const file = (contents, name = 'file.pem') => directory({ [name]: contents })(name);

/** The environment for a program that the sanitizers' runtime must stay out of. */
export const peerEnv = { ...process.env, LD_PRELOAD: '' };

/** Runs a program to its end, whatever its exit code. */
export function run(command, args, { input = '', ...options } = {}) {
  needProgram(command);
  const env = { ...(command === process.execPath ? process.env : peerEnv), ...options.env };
  return new Promise((resolve) => {
    const child = execFile(
      command,
      args,
      { cwd: projectRoot, ...options, env },
      (error, stdout, stderr) => {
        resolve({
          code: error ? (error.code ?? error.signal) : 0,
          stdout,
          stderr,
          output: stdout + stderr,
        });
      },
    );
    onTestFinished(() => child.kill());
    child.stdin.on('error', () => {}).end(input);
  });
}

/** Runs a module in a process of its own, from the project's root. */
export function runScript(source, { flags = [], ...options } = {}) {
  return run(process.execPath, [...flags, '--input-type=module', '--eval', source], options);
}

export function openssl(...args) {
  needProgram('openssl');
  const { status, stdout, stderr } = spawnSync('openssl', args, { encoding: 'utf8', env: peerEnv });
  return { code: status, stdout, stderr, output: stdout + stderr };
}

/** For `skipIf`. In CI nothing counts as missing, so a test that lacks something fails. */
export const missing = (isPresent) => !isPresent && !process.env.CI;

export function missingProgram(command) {
  const name = isWindows && !command.endsWith('.exe') ? `${command}.exe` : command;
  const places = (process.env.PATH ?? '').split(path.delimiter);
  return missing(places.some((place) => existsSync(path.resolve(place, name))));
}

/** Skips the running test if it lacks the program. */
export function needProgram(command) {
  if (missingProgram(command)) TestRunner.getCurrentTest()?.context.skip(`needs ${command}`);
}

/** The process warnings from now until the test ends, which are not printed. */
export function captureWarnings() {
  const warnings = [];
  const spy = vi
    .spyOn(process, 'emitWarning')
    .mockImplementation((warning) => warnings.push(warning));
  onTestFinished(() => spy.mockRestore());
  return warnings;
}

/** What `action` throws. */
export function thrownBy(action) {
  try {
    action();
  } catch (error) {
    return error;
  }
  throw new Error('Nothing was thrown');
}

export async function collectGarbage() {
  for (let round = 0; round < 4; round++) {
    await setImmediate();
    globalThis.gc();
  }
  await setImmediate();
}

/** Numbers from 0 up to a limit, the same for the same seed (mulberry32). */
export function seededRandom(seed) {
  let state = seed;
  return (limit) => {
    state = (state + 0x6d2b79f5) | 0;
    let mixed = Math.imul(state ^ (state >>> 15), state | 1);
    mixed ^= mixed + Math.imul(mixed ^ (mixed >>> 7), mixed | 61);
    return Math.floor((((mixed ^ (mixed >>> 14)) >>> 0) / 2 ** 32) * limit);
  };
}

/** Whether the OpenSSL in this Node.js is the given release or a later one. */
export function opensslIsAtLeast(major, minor) {
  const [ownMajor, ownMinor] = process.versions.openssl.split('.').map(Number);
  return ownMajor === major ? ownMinor >= minor : ownMajor > major;
}
