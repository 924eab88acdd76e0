import { setImmediate } from 'node:timers/promises';
import { afterEach, expect } from 'vitest';
import { native } from '../../dist/native.js';

afterEach(async () => {
  // A test may end in an event that Node emits from the middle of its own call into libssl.
  await setImmediate();
  expect(native.errorQueueIsEmpty(), "OpenSSL's error queue is empty").toBe(true);
});
