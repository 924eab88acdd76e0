// Just enough DER writing for pki/index.js.

export function element(tag, ...contents) {
  const body = Buffer.concat(contents.flat().filter(Boolean));
  if (body.length < 0x80) return Buffer.concat([Buffer.of(tag, body.length), body]);
  const length = unsigned(body.length);
  return Buffer.concat([Buffer.of(tag, 0x80 + length.length), length, body]);
}

function unsigned(value) {
  const hex = value.toString(16);
  return Buffer.from(hex.length % 2 === 0 ? hex : `0${hex}`, 'hex');
}

/** Contents that are missing or false are left out, which suits optional fields. */
export const sequence = (...contents) => element(0x30, ...contents);
export const set = (...contents) => element(0x31, ...contents);
export const constructed = (number, ...contents) => element(0xa0 + number, ...contents);
export const primitive = (number, bytes) => element(0x80 + number, Buffer.from(bytes));
export const octets = (bytes) => element(0x04, bytes);
export const bits = (bytes, unused = 0) => element(0x03, Buffer.of(unused), bytes);
export const enumerated = (value) => element(0x0a, Buffer.of(value));
export const utf8 = (text) => element(0x0c, Buffer.from(text));
export const TRUE = element(0x01, Buffer.of(0xff));
export const NULL = element(0x05);

export function integer(value) {
  const bytes = unsigned(value);
  return element(0x02, bytes[0] >= 0x80 && Buffer.of(0), bytes);
}

export function oid(text) {
  const [first, second, ...rest] = text.split('.').map(Number);
  const bytes = [first * 40 + second, ...rest].flatMap((arc) => {
    const digits = [arc & 0x7f];
    for (let high = arc >> 7; high > 0; high >>= 7) digits.unshift(0x80 | (high & 0x7f));
    return digits;
  });
  return element(0x06, Buffer.from(bytes));
}

const digitsOf = (date) => date.toISOString().replace(/[-:T]|\.\d+/g, '');

export const generalizedTime = (date) => element(0x18, Buffer.from(digitsOf(date)));

export function time(date) {
  if (date.getUTCFullYear() >= 2050) return generalizedTime(date);
  return element(0x17, Buffer.from(digitsOf(date).slice(2)));
}

export function pem(label, der) {
  const lines = der.toString('base64').replace(/.{1,64}/g, '$&\n');
  return `-----BEGIN ${label}-----\n${lines}-----END ${label}-----\n`;
}
