// The part of a record that a session carries: a line of JSON, and then the issuers in DER.
import type { CertDer, ConnectionHandle } from '../../binding.js';
import { native } from '../base/native.js';
import { bytesOf } from '../encoding/der.js';
import { toHandle } from '../x509/certificate.js';
import { type ChainFacts, type Demands, NONE, type VerificationRecord } from './record.js';

/** A ticket has to fit in a hello, or libssl fails the handshake that issues it. */
const MAX_NOTE_BYTES = 16 * 1024;

const toSeconds = (time: number): number =>
  Math.min(Math.floor(time / 1000), Number.MAX_SAFE_INTEGER);

/** False if the issuers are too large. The session must then not resume. */
export function writeNote(
  handle: ConnectionHandle,
  end: number,
  facts: ChainFacts,
  issuers: readonly CertDer[] | undefined,
): boolean {
  const head = issuers && JSON.stringify([facts, issuers.map(({ length }) => length)]);
  const note = head === undefined ? '' : `${head}\n${issuers?.join('') ?? ''}`;
  const fits = note.length <= MAX_NOTE_BYTES;
  native.connectionNoteSession(handle, toSeconds(end), bytesOf(fits ? note : ''));
  return fits;
}

export function endSessionBy(handle: ConnectionHandle, time: number): void {
  const [end, note] = native.connectionSessionNote(handle);
  if (toSeconds(time) < end) native.connectionNoteSession(handle, toSeconds(time), bytesOf(note));
}

function parse(note: string): Pick<VerificationRecord, 'facts' | 'issuers'> {
  let at = note.indexOf('\n') + 1;
  const [facts, sizes] = JSON.parse(note.slice(0, at)) as [ChainFacts, number[]];
  return { facts, issuers: sizes.map((size) => toHandle(bytesOf(note.slice(at, (at += size))))) };
}

/**
 * The record of a resumed session, which was made under `demands` or it would not have resumed. The
 * policies judge it afresh. Throws if the note is damaged.
 */
export function readNote(
  handle: ConnectionHandle,
  demands: Demands,
  isAccepted: boolean,
): VerificationRecord {
  const [end, note] = native.connectionSessionNote(handle);
  const unknown = { endsAtAnchor: false, isAccepted, isProven: false, waived: NONE };
  const { judges, revision } = demands.policies;
  return {
    demands,
    ...(note === '' ? { facts: unknown, issuers: undefined } : parse(note)),
    owed: judges.length > 0 ? { judges, data: new Map() } : undefined,
    revision,
    until: end * 1000,
    keepFresh: NONE,
    reported: NONE,
  };
}
