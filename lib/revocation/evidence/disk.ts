// The cache directory. A file is named by its contents and never changed, so processes need no lock.
import { hash, randomUUID } from 'node:crypto';
import { promises as fs } from 'node:fs';
import path from 'node:path';
import { codedError, codeOf, messageOf } from '../../base/errors.js';
import type { Downloader } from '../../download/downloader.js';
import { fetchError } from '../../download/reporter.js';
import { HOUR, SECOND, withDeadline } from '../../download/timing.js';

const FORMAT = 'v1';
const FOLDER = /^[\da-f]{64}$/;
const FILE = /^[\da-f]{64}\.(crl|crt|ocsp)$/;
const TEMPORARY = '.tmp';
/** Some file systems round their times. */
const TIME_RESOLUTION = 2 * SECOND;
/** The share of the limit that a process may write before it adds up what all have written. */
const SWEEP_SHARE = 1 / 8;

export interface CachedFile {
  readonly name: string;
  readonly bytes: Buffer;
  /** Milliseconds since its address last served it. */
  readonly age: number;
}

/** Another process may remove a file at any moment. */
async function unlessGone<T>(work: Promise<T>): Promise<T | undefined> {
  try {
    return await work;
  } catch (error) {
    if (codeOf(error) !== 'ENOENT') throw error;
    return undefined;
  }
}

/** No method rejects. A failure is reported, and leaves the policy as if the file were not there. */
export class Disk {
  readonly #root: string;
  readonly #downloader: Downloader;
  /** What this process may write before the next sweep. */
  #allowance = 0;
  #sweeping: Promise<void> | undefined;

  constructor(directory: string, downloader: Downloader) {
    this.#root = path.join(directory, FORMAT);
    this.#downloader = downloader;
  }

  /** Gives `take` each file for `key` that is not `known`. One that it refuses is removed. */
  async read(
    key: string,
    known: ReadonlySet<string>,
    take: (file: CachedFile) => Promise<void> | void,
  ): Promise<void> {
    const folder = this.#folderOf(key);
    const names = (await this.#attempt(folder, () => unlessGone(fs.readdir(folder)))) ?? [];
    // Signers come before the CRLs that they have signed.
    names.sort((one, other) => Number(other.endsWith('.crt')) - Number(one.endsWith('.crt')));
    for (const name of names.filter((each) => FILE.test(each) && !known.has(each))) {
      const file = await this.#attempt(folder, () => unlessGone(this.#readFile(folder, name)));
      try {
        if (file) await take(file);
      } catch (cause) {
        this.#report(path.join(folder, name), cause);
        await this.remove(key, name);
      }
    }
  }

  /** Without `bytes`, it only notes that the file has been served again. */
  async write(key: string, name: string, bytes?: Buffer): Promise<void> {
    const folder = this.#folderOf(key);
    const [file, now] = [path.join(folder, name), new Date(Date.now())];
    await this.#attempt(folder, async () => {
      if (bytes === undefined) return unlessGone(fs.utimes(file, now, now));
      const temporary = path.join(folder, randomUUID() + TEMPORARY);
      await fs.mkdir(folder, { recursive: true });
      try {
        await fs.writeFile(temporary, bytes, { flag: 'wx', flush: true });
        await fs.utimes(temporary, now, now);
        await fs.rename(temporary, file);
      } finally {
        await fs.rm(temporary, { force: true });
      }
      this.#allowance -= bytes.length;
      if (this.#allowance >= 0) return;
      // A sweep that is under way may have passed this file by.
      await this.#sweeping;
      await (this.#sweeping ??= this.#sweep().finally(() => (this.#sweeping = undefined)));
    });
  }

  async remove(key: string, name: string): Promise<void> {
    const file = path.join(this.#folderOf(key), name);
    await this.#attempt(file, () => fs.rm(file, { force: true }));
  }

  #folderOf(key: string): string {
    return path.join(this.#root, hash('sha256', key));
  }

  async #readFile(folder: string, name: string): Promise<CachedFile> {
    const file = path.join(folder, name);
    const stats = await fs.stat(file);
    if (!stats.isFile() || stats.size > this.#downloader.maxBytes) {
      throw codedError('ERR_FETCH_SIZE', `${name} is not a file of at most maxBytes`);
    }
    const age = Date.now() - stats.mtimeMs;
    const bytes = await fs.readFile(file);
    return { name, bytes, age: age < -TIME_RESOLUTION ? Infinity : Math.max(age, 0) };
  }

  /** Removes what was served longest ago until the rest fits, and what a crash has left. */
  async #sweep(): Promise<void> {
    const { cacheBytes } = this.#downloader;
    const files: { file: string; size: number; time: number }[] = [];
    this.#allowance = 0;
    for (const folder of (await fs.readdir(this.#root)).filter((name) => FOLDER.test(name))) {
      const names = await fs.readdir(path.join(this.#root, folder)).catch(() => []);
      for (const file of names.map((name) => path.join(this.#root, folder, name))) {
        const stats = await unlessGone(fs.lstat(file));
        if (!stats?.isFile()) continue;
        if (!file.endsWith(TEMPORARY)) files.push({ file, size: stats.size, time: stats.mtimeMs });
        else if (Date.now() - stats.ctimeMs > HOUR) await fs.rm(file, { force: true });
      }
    }
    let total = files.reduce((sum, { size }) => sum + size, 0);
    const target = total > cacheBytes ? cacheBytes * (1 - SWEEP_SHARE) : cacheBytes;
    const oldestFirst = files.sort((one, other) => one.time - other.time);
    if (total > cacheBytes)
      this.#report(this.#root, 'it exceeds cacheBytes, so the oldest files go');
    for (const [index, { file, size }] of oldestFirst.entries()) {
      if (total <= (index < files.length - 1 ? target : cacheBytes)) break;
      await fs.rm(file, { force: true });
      await fs.rmdir(path.dirname(file)).catch(() => undefined);
      total -= size;
    }
    this.#allowance += Math.min(cacheBytes - total, cacheBytes * SWEEP_SHARE);
  }

  async #attempt<T>(location: string, work: () => Promise<T>): Promise<T | undefined> {
    const { timeout } = this.#downloader;
    try {
      return await withDeadline(
        work(),
        timeout,
        () => new Error(`it took more than ${timeout} ms`),
      );
    } catch (cause) {
      this.#report(location, cause);
      return undefined;
    }
  }

  #report(location: string, cause: unknown): void {
    const message = `cacheDir: ${location}: ${messageOf(cause)}`;
    this.#downloader.reporter.report(fetchError('ERR_CACHE_DIR', message, null, { cause }));
  }
}
