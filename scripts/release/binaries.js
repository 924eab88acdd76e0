// Reads ELF, Mach-O and PE files with LLVM's tools.
import { crossTool } from '../conda.js';
import { run } from '../tools.js';

/** Where a Windows prebuild names the functions that it takes from Node. */
export const IMPORT_SECTION = '.nodeimp';

const llvm = (tool, ...args) =>
  run(crossTool(`llvm-${tool}`), args, { stdio: 'pipe', maxBuffer: 2 ** 28 });

const matches = (text, pattern) => [...text.matchAll(pattern)].map((match) => match.slice(1));
const captures = (text, pattern) => matches(text, pattern).flat();

export const symbolNames = (...args) =>
  captures(llvm('nm', '--format=just-symbols', ...args), /^([^\s@]+)(?:@\S+)?$/gm);

export const peExports = (file) =>
  captures(llvm('readobj', '--coff-exports', file), /^ {2}Name: (.*)$/gm);

export const formatOf = (file) => /^Format: (.*)$/m.exec(llvm('readobj', '--file-header', file))[1];

// Each reader gives the libraries that a file needs, its exports and its imports. An import has a
// `source`, a library or a symbol version, unless it is looked up in the running program.

export function readElf(file) {
  const dynamic = llvm('readobj', '--dynamic-table', file);
  const imports = llvm('nm', '--format=just-symbols', '--dynamic', '--undefined-only', file);
  return {
    libraries: captures(dynamic, /NEEDED +Shared library: \[(.*)\]/g),
    exports: symbolNames('--dynamic', '--defined-only', file),
    imports: matches(imports, /^([^\s@]+)(?:@(\S+))?$/gm).map(([name, source]) => ({
      name,
      source,
    })),
    flags: /FLAGS_1 +(.*)/.exec(dynamic)?.[1].trim().split(' ') ?? [],
  };
}

export function readMachO(file) {
  const dump = (flag) => llvm('objdump', '--macho', flag, file);
  const imports = llvm('nm', '-m', '--undefined-only', file);
  const signature = /LC_CODE_SIGNATURE\s+cmdsize \d+\s+dataoff (\d+)/;
  return {
    libraries: captures(dump('--dylibs-used'), /^\t(\S+)/gm),
    exports: captures(dump('--exports-trie'), /^0x\w+ +_?(\S+)/gm),
    imports: matches(imports, /external _?(\S+)(?: \(from (\S+)\))?/g).map(([name, source]) => ({
      name,
      source,
    })),
    signatureOffset: Number(signature.exec(dump('--private-headers'))?.[1]),
  };
}

export function readPe(file) {
  const tables = matches(llvm('readobj', '--coff-imports', file), /^ {2}Name: (.*)$([^}]*)/gm);
  const late = llvm('readobj', `--string-dump=${IMPORT_SECTION}`, file);
  return {
    libraries: tables.map(([library]) => library),
    exports: peExports(file),
    imports: [
      ...tables.flatMap(([source, table]) =>
        captures(table, /Symbol: (\S*)/g).map((name) => ({ name, source })),
      ),
      ...captures(late, /^\[ *\w+\] (.*)$/gm).map((name) => ({ name })),
    ],
  };
}
