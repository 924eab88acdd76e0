// Every way to install a policy, and what might switch it off afterwards.
import { composeCertVerify, composeVerify, trace, X509Store } from 'openssl-verify';
import { NONE } from '../../support/tls.js';
import { root } from './policies.js';

const yes = () => true;
const passOn = (ok) => ok;
const overrule = (ctx) => ctx.verifyCert() || true;
const LAX_HOOKS = { verify: yes, checkRevocation: yes };

const listed = (policy, { newContext }, options) => newContext({ policies: [policy], ...options });

function composed(policy, slot) {
  if (slot === 'status') return policy;
  return slot === 'verify' ? composeVerify(policy) : composeCertVerify(policy);
}

/** In the list, and followed by something that would accept any peer. */
const despite = (what, loosen, verify) => ({
  name: `policies, despite ${what}`,
  isLax: true,
  tls(policy, cell) {
    const context = listed(policy, cell);
    loosen(context, cell.mode);
    return { context };
  },
  verify: verify && ((policy, store) => ({ policies: [policy], ...verify(store) })),
});

const inVerifySlot = (name, wrap) => ({
  name,
  slot: 'verify',
  tls: (policy, { newContext, mode }) => ({ context: newContext().setVerify(mode, wrap(policy)) }),
  verify: (policy) => ({ callback: wrap(policy) }),
});

const inCertVerifySlot = (name, wrap) => ({
  name,
  slot: 'certVerify',
  tls: (policy, { newContext }) => ({ context: newContext().setCertVerifyCallback(wrap(policy)) }),
  verify: (policy) => ({ certVerifyCallback: wrap(policy) }),
});

/**
 * `tls` gives the options of an entry point, and `verify` those of `X509Store.verify`. One with a
 * `slot` throws for a policy that is made for another. `needs` is an option that not all entry points
 * have. One that `isLax` waives what OpenSSL finds, so only a policy that judges still refuses.
 */
export const INSTALLATIONS = [
  {
    name: 'policies',
    tls: (policy, cell) => ({ context: listed(policy, cell) }),
    verify: (policy) => ({ policies: [policy] }),
  },
  { name: 'use', tls: (policy, { newContext }) => ({ context: newContext().use(policy) }) },
  {
    name: 'use, once the connection exists',
    needs: 'setup',
    tls: (policy, { newContext }) => ({
      context: newContext(),
      setup: (ssl) => ssl.context.use(policy),
    }),
  },
  {
    name: 'a composition in policies',
    tls: (policy, cell) => ({ context: listed(composed(policy, cell.slot), cell) }),
    verify: (policy, _, slot) => ({ policies: [composed(policy, slot)] }),
  },
  {
    name: 'policies, with every slot emptied and a new store',
    tls(policy, cell) {
      const context = listed(policy, cell).setVerify(cell.mode, null);
      context.setCertVerifyCallback(null).setStatusCallback(null);
      context.store = new X509Store().addCerts(root.pem);
      return { context };
    },
  },
  despite(
    'a verify and a status callback that accept all',
    (context, mode) => context.setVerify(mode, yes).setStatusCallback(yes),
    () => ({ callback: yes }),
  ),
  despite(
    'a cert verify callback that verifies nothing',
    (context) => context.setCertVerifyCallback(yes),
    () => ({ certVerifyCallback: yes }),
  ),
  despite(
    'a cert verify callback that overrules',
    (context) => context.setCertVerifyCallback(overrule),
    () => ({ certVerifyCallback: overrule }),
  ),
  despite(
    "a store's hooks that accept all",
    (context) => context.store.setHooks(LAX_HOOKS),
    (store) => void store.setHooks(LAX_HOOKS),
  ),
  {
    name: 'policies, despite SSL_VERIFY_NONE',
    isLax: true,
    tls: (policy, cell) => ({
      context: listed(policy, cell, { clientCertificate: 'optional' }).setVerify(NONE),
    }),
  },
  {
    name: 'policies, despite SSL_VERIFY_NONE on the connection',
    isLax: true,
    needs: 'setup',
    tls: (policy, cell) => ({
      context: listed(policy, cell, { clientCertificate: 'required' }),
      setup: (ssl) => ssl.setVerify(NONE, yes),
    }),
  },
  {
    name: 'policies of a selected context',
    needs: 'selectContext',
    tls(policy, cell) {
      const selected = listed(policy, cell);
      return { context: cell.newContext(), selectContext: () => selected };
    },
  },
  {
    name: 'policies, despite a selected context that asks for nothing',
    needs: 'selectContext',
    isInherited: true,
    tls(policy, cell) {
      const selected = cell.newContext({ clientCertificate: 'none' }).setVerify(NONE);
      return { context: listed(policy, cell), selectContext: () => selected };
    },
  },
  inVerifySlot('setVerify', (policy) => policy),
  inVerifySlot('composeVerify', (policy) => composeVerify(passOn, policy, passOn)),
  inVerifySlot('the callback of trace', (policy) => trace(() => {}, policy)),
  {
    name: "the connection's setVerify",
    slot: 'verify',
    needs: 'setup',
    tls: (policy, { newContext, mode }) => ({
      context: newContext(),
      setup: (ssl) => ssl.setVerify(mode, policy),
    }),
  },
  {
    name: "the store's setVerifyCallback",
    slot: 'verify',
    tls(policy, { newContext }) {
      const context = newContext();
      context.store.setVerifyCallback(policy);
      return { context };
    },
    verify: (policy, store) => void store.setVerifyCallback(policy),
  },
  inCertVerifySlot('setCertVerifyCallback', (policy) => policy),
  inCertVerifySlot('composeCertVerify, after a callback that ignores next', (policy) =>
    composeCertVerify(yes, policy),
  ),
  {
    name: 'setStatusCallback',
    slot: 'status',
    tls: (policy, { newContext }) => ({ context: newContext().setStatusCallback(policy) }),
  },
  {
    name: 'setClientCertCallback',
    slot: 'clientCert',
    tls: (policy, { newContext }) => ({ context: newContext().setClientCertCallback(policy) }),
  },
];
