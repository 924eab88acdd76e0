// Writes the assembly through which the Windows build calls Node, for the functions that the object
// files use. native/platform/node_imports.cc fills it in. CMake runs this just before it links.
import { writeFileSync } from 'node:fs';
import { IMPORT_SECTION, symbolNames } from './binaries.js';
import { nodeSymbols } from './node-symbols.js';

const JUMPS = {
  x86_64: (slot) => [`jmp *${slot}(%rip)`],
  aarch64: (slot) => [`adrp x16, ${slot}`, `ldr x16, [x16, :lo12:${slot}]`, 'br x16'],
};

const [processor, output, ...files] = process.argv.slice(2);
const objects = files.filter((file) => file.endsWith('.obj'));
const used = new Set(
  symbolNames('--undefined-only', ...objects).map((name) => name.replace(/^__imp_/, '')),
);
// A function that Node lacks is left out, for the linker to report.
const names = [...nodeSymbols()].filter((name) => used.has(name)).sort();

const label = (name) => [`.globl ${name}`, `${name}:`];
const lines = [
  `.section ${IMPORT_SECTION},"dr"`,
  ...label('node_import_names'),
  ...[...names, ''].map((name) => `.asciz "${name}"`),
  '.data',
  '.p2align 3',
  ...label('node_import_slots'),
  ...names.flatMap((name) => [...label(`__imp_${name}`), '.quad 0']),
  '.text',
  '.p2align 2',
  ...names.flatMap((name) => [...label(name), ...JUMPS[processor](`__imp_${name}`)]),
];
writeFileSync(output, `${lines.join('\n')}\n`);
