import type { CertHandle, CrlHandle, StoreHandle } from './handles.js';

export interface StoreBinding {
  readonly defaultCertFile: string;
  readonly defaultCertDir: string;

  storeCreate(): StoreHandle;
  storeAdd(store: StoreHandle, certs: readonly CertHandle[], crls: readonly CrlHandle[]): void;
  storeLoadPath(store: StoreHandle, directory: string): void;
  storeLoadStore(store: StoreHandle, uri: string): void;
}
