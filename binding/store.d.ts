import type { CertDer, CertHandle, CrlHandle, StoreHandle } from './handles.js';

export interface StoreBinding {
  readonly defaultCertFile: string;
  readonly defaultCertDir: string;

  /** How often this process has found a signature in its memory, and put one there. For tests. */
  signatureCounts(): { recalled: number; remembered: number };

  storeCreate(remembersSignatures: boolean): StoreHandle;
  storeAdd(store: StoreHandle, certs: readonly CertHandle[], crls: readonly CrlHandle[]): void;
  /** `source` is positive. Gives the certificates that it lost and that were also added for good. */
  storeSetSource(
    store: StoreHandle,
    source: number,
    certs: readonly CertHandle[],
    crls: readonly CrlHandle[],
  ): CertHandle[];
  storeCerts(store: StoreHandle): CertHandle[];
  storeCrlIssuers(store: StoreHandle, crl: CrlHandle): CertDer[];
  storeCrls(store: StoreHandle): CrlHandle[];
  /** Throws if `storeLoadPath` would. */
  storeCheckPath(directory: string): void;
  storeLoadPath(store: StoreHandle, directory: string): void;
  storeLoadStore(store: StoreHandle, uri: string): void;
}
