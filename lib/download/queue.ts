import { limitError } from './reporter.js';

const MAX_WAITING = 4096;
/** If no download ends for so long, those under way are taken to hang. */
const STALL_MILLISECONDS = 250;
/** Turns beyond the limit, for other hosts than those that hang. */
const SPARE_TURNS = 8;

interface Lane {
  running: number;
  readonly waiting: Set<() => void>;
}

/** Lets a number of downloads run at once, and shares the turns among the hosts. */
export class DownloadQueue {
  readonly #size: number;
  readonly #lanes = new Map<string, Lane>();
  #running = 0;
  #waiting = 0;
  #stallTimer: NodeJS.Timeout | undefined;

  constructor(size: number) {
    this.#size = size;
  }

  /** Resolves when it is the caller's turn, with the function that ends it. */
  async enter(host: string, signal: AbortSignal): Promise<() => void> {
    // One host that fills the queue leaves room for others.
    if (this.#waiting >= MAX_WAITING + (this.#lanes.has(host) ? 0 : SPARE_TURNS)) {
      throw limitError(`${MAX_WAITING} downloads are waiting their turn`);
    }
    const lane = this.#lanes.get(host) ?? { running: 0, waiting: new Set() };
    this.#lanes.set(host, lane);
    const closeIfEmpty = (): void => {
      if (lane.running + lane.waiting.size === 0) this.#lanes.delete(host);
    };
    await new Promise<void>((resolve, reject) => {
      lane.waiting.add(resolve);
      this.#waiting++;
      signal.addEventListener('abort', () => {
        if (!lane.waiting.delete(resolve)) return;
        this.#waiting--;
        closeIfEmpty();
        reject(limitError('its turn did not come'));
      });
      this.#admit(false);
    });
    return () => {
      lane.running--;
      closeIfEmpty();
      clearTimeout(this.#stallTimer);
      this.#stallTimer = undefined;
      this.#admit(this.#running-- > this.#size);
    };
  }

  /** The next turn goes to the host that has the fewest. A spare one, to a host that has none. */
  #admit(hasSpare: boolean): void {
    while (this.#waiting > 0 && this.#running < this.#size + (hasSpare ? SPARE_TURNS : 0)) {
      const lane = [...this.#lanes.values()]
        .filter(({ waiting }) => waiting.size > 0)
        .reduce((one, other) => (other.running < one.running ? other : one));
      const [next] = lane.waiting;
      if (next === undefined || (this.#running >= this.#size && lane.running > 0)) break;
      lane.waiting.delete(next);
      lane.running++;
      this.#waiting--;
      this.#running++;
      next();
    }
    if (this.#waiting === 0) return;
    this.#stallTimer ??= setTimeout(() => {
      this.#stallTimer = undefined;
      this.#admit(true);
    }, STALL_MILLISECONDS).unref();
  }
}
