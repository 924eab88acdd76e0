// Takes DER apart, for the checks of form that OpenSSL's lenient parser does not make.

export const TAGS = {
  integer: 0x02,
  oid: 0x06,
  bmpString: 0x1e,
  sequence: 0x30,
  /** Add the number in the brackets. */
  primitive: 0x80,
  constructed: 0xa0,
} as const;

export interface Value {
  readonly tag: number;
  readonly contents: Buffer;
}

const LONG_FORM = 0x80;

/** The values that follow one another in `bytes`. It throws unless they fill it exactly. */
export function readValues(bytes: Buffer): Value[] {
  const values: Value[] = [];
  for (let offset = 0; offset < bytes.length;) {
    // Buffer's readers throw beyond the end, and for the size of an indefinite length.
    const first = bytes.readUInt8(offset + 1);
    const size = first < LONG_FORM ? 0 : first - LONG_FORM;
    const start = offset + 2 + size;
    const end = start + (first < LONG_FORM ? first : bytes.readUIntBE(offset + 2, size));
    if (end > bytes.length) throw new RangeError('A value is truncated');
    values.push({ tag: bytes.readUInt8(offset), contents: bytes.subarray(start, end) });
    offset = end;
  }
  return values;
}

/** The members of `value`. It throws unless that is a SEQUENCE. */
export function membersOf(value: Value | undefined): Value[] {
  if (value?.tag !== TAGS.sequence) throw new TypeError('A SEQUENCE is missing');
  return readValues(value.contents);
}

/** It throws unless `bytes` is exactly one value. */
export function readValue(bytes: Buffer): Value {
  const [only, surplus] = readValues(bytes);
  if (only === undefined || surplus !== undefined) throw new TypeError('Not exactly one value');
  return only;
}

/** The members of the one SEQUENCE that `bytes` must be. */
export function readSequence(bytes: Buffer): Value[] {
  return membersOf(readValue(bytes));
}
