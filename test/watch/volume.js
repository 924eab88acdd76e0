// A scratch directory, the ways in which files in it get replaced, and a watch on it.
import fs from 'node:fs';
import os from 'node:os';
import path from 'node:path';
import { SslContext, watchFiles } from 'openssl-verify';
import { vi } from 'vitest';

export const eventually = (check) => vi.waitFor(check, { timeout: 30_000, interval: 20 });

/** `test` is the context of the running test. */
export function newVolume({ onTestFinished }) {
  const directory = fs.mkdtempSync(path.join(os.tmpdir(), 'watch-'));
  const stop = new AbortController();
  onTestFinished(() => {
    stop.abort();
    fs.rmSync(directory, { recursive: true });
  });
  const at = (...names) => path.join(directory, ...names);
  const errors = [];
  const changes = [];
  let generation = 0;

  return {
    at,
    stop,
    errors,
    /** For each call of `onChange`, the names that it heard. */
    changes,
    codes: () => errors.map(({ code }) => code),

    write(files) {
      for (const [name, content] of Object.entries(files)) fs.writeFileSync(at(name), content);
    },

    rename(files) {
      for (const [name, content] of Object.entries(files)) {
        fs.writeFileSync(at('new'), content);
        fs.renameSync(at('new'), at(name));
      }
    },

    /** As the kubelet does: each name is a link through `..data`, which is itself a link. */
    swap(files) {
      const version = `..${++generation}`;
      fs.mkdirSync(at(version));
      for (const [name, content] of Object.entries(files)) {
        fs.writeFileSync(at(version, name), content);
        if (generation === 1) fs.symlinkSync(path.join('..data', name), at(name));
      }
      fs.symlinkSync(version, at('..data_tmp'));
      fs.renameSync(at('..data_tmp'), at('..data'));
      fs.rmSync(at(`..${generation - 1}`), { recursive: true, force: true });
    },

    /** Each option is a name, or a list of names, in the directory. */
    async watch(names, context = new SslContext(), options = {}) {
      const paths = Object.entries(names).map(([option, name]) => [
        option,
        Array.isArray(name) ? name.map((each) => at(each)) : at(name),
      ]);
      const onError = (error) => errors.push(error);
      await watchFiles(context, {
        ...Object.fromEntries(paths),
        signal: stop.signal,
        onError,
        onChange: (files) => changes.push(files.map((file) => path.basename(file))),
        ...options,
      });
      return context;
    },
  };
}

/** The ways that this platform has. */
export const WAYS = ['write', 'rename', ...(process.platform === 'win32' ? [] : ['swap'])];
