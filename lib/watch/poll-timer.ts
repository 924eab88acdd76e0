// When to look at the files again. Waking up costs more than looking, so all watches share timers.

const MILLISECONDS = 500;
/** With more sets of files, each is looked at less often. A change still takes under two seconds. */
const CROWD = 200;
const MILLISECONDS_IN_CROWD = 1250;
const SLOT_MILLISECONDS = 50;

const slots = new Map<number, Promise<void>>();
let waiting = 0;

function slotAt(time: number): Promise<void> {
  const slot = Math.floor(time / SLOT_MILLISECONDS);
  const known = slots.get(slot);
  if (known !== undefined) return known;
  const due = new Promise<void>((resolve) => {
    const delay = Math.max(0, slot * SLOT_MILLISECONDS - performance.now());
    setTimeout(resolve, delay).unref();
  }).then(() => void slots.delete(slot));
  slots.set(slot, due);
  return due;
}

/** `isFirst` spreads out watches that start together, lest they fill the thread pool at once. */
export async function nextPoll(isFirst: boolean): Promise<void> {
  const interval = ++waiting > CROWD ? MILLISECONDS_IN_CROWD : MILLISECONDS;
  // The slot rounds down, and a timer may fire early.
  const delay = interval * (isFirst ? Math.random() : 1) + SLOT_MILLISECONDS / 2;
  await slotAt(performance.now() + delay);
  waiting--;
}
