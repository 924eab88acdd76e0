/** How a watched file or a source of revocation is doing. Times are in ISO 8601 form. */
export interface SourceStatus {
  /** A file that `watchFiles` follows, a CRL's address, or an OCSP responder. */
  kind: 'file' | 'crl' | 'ocsp';
  /** The path or the address. */
  location: string;
  /** When it was last read and taken. Null if it never was. */
  lastSuccess: string | null;
  /** When the first thing that it gave expires. Null if nothing does. */
  nextUpdate: string | null;
  /** The latest failure. Null if there has been none since the last success. */
  lastError: { code: string; message: string; time: string } | null;
}
