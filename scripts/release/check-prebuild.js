// What can be known about a prebuild without running it.
import { readFileSync } from 'node:fs';
import path from 'node:path';
import { crossTool } from '../conda.js';
import { formatOf, readElf, readMachO, readPe } from './binaries.js';
import { hasValidSignature } from './code-signature.js';

const ENTRY_POINTS = ['napi_register_module_v1', 'node_api_module_get_api_version_v1'];

/** musl's symbols have no versions to tell them by, but zig has a list. */
function isInMusl(name) {
  const list = path.join(crossTool('zig'), '../../lib/zig/libc/musl/libc.S');
  return new RegExp(`^(?:\\.globl|\\.weak|WEAK\\w+) ${name}$`, 'm').test(
    readFileSync(list, 'utf8'),
  );
}

const ELF = { read: readElf, formats: { x64: 'elf64-x86-64', arm64: 'elf64-littleaarch64' } };

/** No list of libraries has a C++ runtime or an OpenSSL. */
const SYSTEMS = {
  glibc: {
    ...ELF,
    libraries: /^(?:lib(?:c|m|dl|pthread|rt)|ld-linux-[\w-]+)\.so\.\d$/,
    provides: ({ source }) => Number(/^GLIBC_2\.(\d+)/.exec(source)?.[1]) <= 17,
  },
  musl: { ...ELF, libraries: /^libc\.so$/, provides: ({ name }) => isInMusl(name) },
  darwin: {
    read: readMachO,
    formats: { x64: 'Mach-O 64-bit x86-64', arm64: 'Mach-O arm64' },
    libraries: /^\/usr\/lib\/libSystem\.B\.dylib$/,
    provides: ({ source }) => source === 'libSystem',
  },
  win32: {
    read: readPe,
    formats: { x64: 'COFF-x86-64', arm64: 'COFF-ARM64' },
    // The C runtime is part of Windows 10.
    libraries: /^(?:kernel32|ntdll|api-ms-win-crt-[\w-]+)\.dll$/i,
    provides: ({ source }) => source !== undefined,
  },
};

/** What is wrong with a target's prebuild, given the names that it may take from Node. */
export function faultsOf({ platform, arch, libc, file }, nodeSymbols) {
  const system = SYSTEMS[libc ?? platform];
  const format = formatOf(file);
  if (format !== system.formats[arch]) return [`is ${format}, not ${system.formats[arch]}`];

  const { libraries, exports, imports, flags, signatureOffset } = system.read(file);
  const isNodes = ({ name, source }) => source === undefined && nodeSymbols.has(name);
  const faults = [
    ...libraries.filter((name) => !system.libraries.test(name)).map((name) => `needs ${name}`),
    ...exports.filter((name) => !ENTRY_POINTS.includes(name)).map((name) => `exports ${name}`),
    ...ENTRY_POINTS.filter((name) => !exports.includes(name)).map((name) => `lacks ${name}`),
    ...imports
      .filter((each) => !isNodes(each) && !system.provides(each))
      .map(({ name }) => `imports ${name}, which neither the system nor every Node.js provides`),
  ];
  if (!imports.some(isNodes)) faults.push('seems to import nothing from Node.js');
  if (platform === 'linux') {
    const absent = ['NOW', 'NODELETE'].filter((flag) => !flags.includes(flag));
    faults.push(...absent.map((flag) => `lacks the flag ${flag}`));
  }
  if (platform === 'darwin' && arch === 'arm64') {
    if (!hasValidSignature(readFileSync(file), signatureOffset)) faults.push('is not signed');
  }
  return faults;
}
