import { afterEach, expect } from 'vitest';
import { native } from '../../dist/native.js';

afterEach(() => {
  expect(native.errorQueueIsEmpty(), "OpenSSL's error queue is empty").toBe(true);
});
