import { setDefaultContext, type SslContext } from 'openssl-verify';

export function createFetch(context: SslContext) {
  setDefaultContext(context, { others: 'refuse' });
  return (url: string, init?: RequestInit) => fetch(url, { ...init, redirect: 'error' });
}
