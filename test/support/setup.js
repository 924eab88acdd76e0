import { createRequire } from 'node:module';
import { setImmediate } from 'node:timers/promises';
import { afterAll, afterEach, expect } from 'vitest';
import { native } from '../../dist/base/native.js';
import { collectGarbage } from './system.js';

afterEach(async () => {
  // A test may end in an event that Node emits from the middle of its own call into libssl.
  await setImmediate();
  expect(native.errorQueueIsEmpty(), "OpenSSL's error queue is empty").toBe(true);
});

const leakCheck = process.env.OPENSSL_VERIFY_LEAK_CHECK;
if (leakCheck) {
  afterAll(async () => {
    await collectGarbage();
    const hasLeaks = createRequire(import.meta.url)(leakCheck);
    expect(hasLeaks(), 'LeakSanitizer has a report').toBe(false);
  });
}
