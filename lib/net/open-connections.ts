// Keeps open connections under watch. One timer looks for a change in anything that their verdicts
// rest on, so that no way of changing it has to remember to say so.
import { setImmediate as nextTurn } from 'node:timers/promises';
import type { Connection } from '../ssl/connection.js';
import type { ContextState } from '../ssl/context-state.js';
import { dueAt, isCovered } from '../ssl/recheck.js';
import { type Demands, isSameTrust } from '../ssl/record.js';
import { DEFAULT_HANDSHAKE_TIMEOUT } from './errors.js';

/** An open connection. */
export interface Watched {
  readonly connection: Connection;
  /** Judges it again if its record is out of date. Gives whether that has closed it. */
  reverify(): boolean | Promise<boolean>;
}

const POLL_MILLISECONDS = 100;

/** Closing a socket takes about as long again, later in the same turn of the event loop. */
const SLICE_MILLISECONDS = 5;

/** Connections of which the same is demanded. */
class Group {
  readonly members = new Set<Watched>();
  readonly context: ContextState;
  readonly base: ContextState | undefined;
  /** When the first record is due. */
  #dueAt = Infinity;
  #demands: Demands;
  #revision: string;
  /** Set for a member that came with a record which was out of date already. */
  #isBehind = false;
  #closed = 0;
  #sweep: Promise<unknown> | undefined;

  constructor({ context, base, demands }: Connection) {
    this.context = context;
    this.base = base;
    this.#demands = demands;
    this.#revision = demands.policies.revision;
  }

  fits({ context, base, settings }: Connection): boolean {
    const isSameCallback = settings.certVerify === this.#demands.settings.certVerify;
    return context === this.context && base === this.base && isSameCallback;
  }

  add(member: Watched): void {
    this.members.add(member);
    this.#note(member);
    this.#isBehind ||= !isCovered(member.connection, 'open');
  }

  poll(): void {
    const [sample] = this.members;
    if (sample === undefined || this.#sweep) return;
    const { demands } = sample.connection;
    const isSame =
      isSameTrust(this.#demands, demands) && this.#revision === demands.policies.revision;
    if (!isSame || this.#isBehind || Date.now() > this.#dueAt) void this.sweep();
  }

  /** Gives the number closed. A policy that takes its time holds up no other connection or sweep. */
  async sweep(): Promise<number> {
    const waiting: Promise<void>[] = [];
    // One that is under way may close some of the same connections first.
    const closedBefore = this.#closed;
    const visit = (member: Watched): void => {
      const conclude = (isClosed: boolean): void => {
        if (isClosed) this.#closed++;
        else this.#note(member);
      };
      const outcome = member.reverify();
      conclude(outcome === true);
      if (typeof outcome !== 'boolean') waiting.push(outcome.then(conclude));
    };
    const sweep = (this.#sweep = this.#visitAll(this.#sweep, visit));
    await sweep;
    if (this.#sweep === sweep) this.#sweep = undefined;
    if (waiting.length > 0) await withinTimeout(Promise.all(waiting));
    return this.#closed - closedBefore;
  }

  async #visitAll(
    earlier: Promise<unknown> | undefined,
    visit: (member: Watched) => void,
  ): Promise<void> {
    await earlier;
    await nextTurn();
    const members = [...this.members];
    this.#demands = members[0]?.connection.demands ?? this.#demands;
    this.#revision = this.#demands.policies.revision;
    this.#dueAt = Infinity;
    this.#isBehind = false;
    let sliceEnd = performance.now() + SLICE_MILLISECONDS;
    for (const member of members) {
      visit(member);
      if (performance.now() < sliceEnd) continue;
      await nextTurn();
      sliceEnd = performance.now() + SLICE_MILLISECONDS;
    }
  }

  #note({ connection: { record } }: Watched): void {
    // A record that is overdue and still stands is tried once a second, not in every poll.
    if (record) this.#dueAt = Math.min(this.#dueAt, Math.max(dueAt(record), Date.now() + 1000));
  }
}

function withinTimeout(work: Promise<unknown>): Promise<unknown> {
  return new Promise((resolve) => {
    const timer = setTimeout(resolve, DEFAULT_HANDSHAKE_TIMEOUT).unref();
    void work.then(() => {
      clearTimeout(timer);
      resolve(undefined);
    });
  });
}

const groups = new Map<ContextState, Group[]>();
let timer: NodeJS.Timeout | undefined;

const allGroups = (): Group[] => [...groups.values()].flat();

function poll(): void {
  for (const group of allGroups()) group.poll();
}

export function watch(member: Watched): void {
  const { connection } = member;
  const own = groups.get(connection.context) ?? [];
  const group = own.find((each) => each.fits(connection)) ?? new Group(connection);
  if (!own.includes(group)) groups.set(connection.context, [...own, group]);
  group.add(member);
  timer ??= setInterval(poll, POLL_MILLISECONDS).unref();
}

export function unwatch(member: Watched): void {
  const { context } = member.connection;
  const own = groups.get(context);
  if (!own?.some(({ members }) => members.delete(member) && members.size === 0)) return;
  const rest = own.filter(({ members }) => members.size > 0);
  if (rest.length > 0) groups.set(context, rest);
  else groups.delete(context);
  if (groups.size > 0) return;
  clearInterval(timer);
  timer = undefined;
}

/** Those that it has selected another context for count too. */
const groupsOf = (context: ContextState): Group[] =>
  allGroups().filter((group) => group.context === context || group.base === context);

export function countWatched(context: ContextState): number {
  return groupsOf(context).reduce((sum, { members }) => sum + members.size, 0);
}

/** Judges all the open connections of `context` again, and gives the number closed. */
export async function reverifyAll(context: ContextState): Promise<number> {
  context.epoch++;
  const counts = await Promise.all(groupsOf(context).map((group) => group.sweep()));
  return counts.reduce((sum, count) => sum + count, 0);
}
