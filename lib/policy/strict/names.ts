// The syntax of general names, as alternative names and as name constraints.
import { isIPv6, SocketAddress } from 'node:net';
import { domainToASCII } from 'node:url';
import { TAGS, type Value } from '../../encoding/der-reader.js';

const { primitive, constructed } = TAGS;
const EMAIL = primitive + 1;
export const DNS_NAME = primitive + 2;
export const DIRECTORY_NAME = constructed + 4;
const URI = primitive + 6;
export const IP_ADDRESS = primitive + 7;

/** otherName, x400Address, directoryName, ediPartyName and registeredID. */
const STRUCTURED = [constructed, constructed + 3, DIRECTORY_NAME, constructed + 5, primitive + 8];

const MAX_DOMAIN_LENGTH = 253;
const LABEL = /^(?!-)[a-z\d-]{1,63}(?<!-)$/i;
const DOT_STRING = /^[\w!#$%&'*+/=?^`{|}~-]+(?:\.[\w!#$%&'*+/=?^`{|}~-]+)*$/;
const QUOTED_STRING = /^"(?:[ !#-[\]-~]|\\[ -~])*"$/;
const ABSOLUTE_URI = /^[a-z][a-z\d+.-]*:[!-~]+$/i;
const MAX_LOCAL_PART_LENGTH = 64;

export const textOf = ({ contents }: Value): string => contents.toString('latin1');

/** For a message. */
export function showName(name: Value): string {
  return name.tag === IP_ADDRESS ? `0x${name.contents.toString('hex')}` : `"${textOf(name)}"`;
}

/** RFC 1123, 2.1. A last label of digits alone would make it an address. */
function isDomain(text: string): boolean {
  if (text.length > MAX_DOMAIN_LENGTH || /(?:^|\.)\d+$/.test(text)) return false;
  return text.split('.').every((label) => LABEL.test(label));
}

/** RFC 5321, 4.1.2. */
function isMailbox(text: string): boolean {
  const at = text.lastIndexOf('@');
  if (at === -1 || at > MAX_LOCAL_PART_LENGTH || !isDomain(text.slice(at + 1))) return false;
  return DOT_STRING.test(text.slice(0, at)) || QUOTED_STRING.test(text.slice(0, at));
}

/** An address, and then a mask whose ones all come first. */
function isAddressRange(bytes: Buffer): boolean {
  if (bytes.length !== 8 && bytes.length !== 32) return false;
  const mask = bytes.subarray(bytes.length / 2).toString('hex');
  return /^f*[8ce]?0*$/.test(mask);
}

export function isGeneralName({ tag }: Value): boolean {
  return [EMAIL, DNS_NAME, URI, IP_ADDRESS, ...STRUCTURED].includes(tag);
}

export function isAltName(name: Value): boolean {
  switch (name.tag) {
    case DNS_NAME:
      return isDomain(textOf(name).replace(/^\*\./, ''));
    case EMAIL:
      return isMailbox(textOf(name));
    case URI:
      return ABSOLUTE_URI.test(textOf(name));
    case IP_ADDRESS:
      return name.contents.length === 4 || name.contents.length === 16;
    default:
      return STRUCTURED.includes(name.tag);
  }
}

/** An empty name stands for all of its kind, which is how a CA is barred from every one. */
export function isConstraint(base: Value): boolean {
  const text = textOf(base);
  const isHostOrDomain = text === '' || isDomain(text.replace(/^\./, ''));
  switch (base.tag) {
    case DNS_NAME:
      return isHostOrDomain && !text.startsWith('.');
    case EMAIL:
      return isHostOrDomain || isMailbox(text);
    case URI:
      return isHostOrDomain;
    case IP_ADDRESS:
      return isAddressRange(base.contents);
    default:
      return STRUCTURED.includes(base.tag);
  }
}

/** One spelling for all the ways to write a host name or an address. Empty if it is neither. */
export function canonicalHost(text: string): string {
  if (isIPv6(text)) return new SocketAddress({ address: text, family: 'ipv6' }).address;
  // It also reads addresses such as 0xC0A80101, but would stop at a slash or decode an escape.
  return /[\s/\\?#%]/.test(text) ? '' : domainToASCII(text);
}
