import { readdirSync, readFileSync } from 'node:fs';
import path from 'node:path';
import { expect, test } from 'vitest';
import { projectRoot } from '../support/system.js';

const LAYERS = ['napi', 'platform', 'x509', 'ssl', 'beyond'];

test("the addon's folders include only from their own layer and earlier ones", () => {
  const includes = LAYERS.flatMap((layer) => {
    const folder = path.join(projectRoot, 'native', layer);
    return readdirSync(folder).flatMap((name) =>
      [...readFileSync(path.join(folder, name), 'utf8').matchAll(/^#include "(\w+)\//gm)].map(
        ([, target]) => ({ layer, name, target }),
      ),
    );
  });
  expect(includes.length).toBeGreaterThan(50);
  expect(
    includes.filter(({ layer, target }) => LAYERS.indexOf(target) > LAYERS.indexOf(layer)),
  ).toEqual([]);
});
