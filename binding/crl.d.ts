import type { CrlHandle } from './handles.js';

export interface CrlBinding {
  crlParse(der: Uint8Array): CrlHandle;
  crlIssuer(crl: CrlHandle): Buffer;
  crlThisUpdate(crl: CrlHandle): number;
  crlNextUpdate(crl: CrlHandle): number | null;
  /** In hexadecimal. */
  crlNumber(crl: CrlHandle): string | null;
  crlHasSerial(crl: CrlHandle, hex: string): boolean;
  crlDigest(crl: CrlHandle): Buffer;
}
