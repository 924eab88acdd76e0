// The addon's calls about a store's hooks, turned into calls of those hooks.
import type { X509Certificate } from 'node:crypto';
import type { CertDer, CertHandle, CrlHandle, Frame } from '../../binding.js';
import { invalidReturn, isThenable, returnedBoolean } from '../base/arguments.js';
import { native } from '../base/native.js';
import { toCertificate } from '../x509/certificate.js';
import { type Crl, readCrlHandles, toCrl } from '../x509/crl.js';
import { parseCert, readBlocks, WANT_CERTS } from '../x509/read.js';
import { HOOK_NAMES, type StoreHooks } from './hooks.js';
import type { CrlSource, Role, StoreContext } from './store-context.js';

function hookBitOf(name: keyof StoreHooks): number {
  // OpenSSL 3.0 cannot accept a CRL from its get_crl hook, so getCrl rides on the lookup.
  if (name === 'getCrl') return native.hookBits.lookupCrls;
  return native.hookBits[name === 'verify' ? 'verifyChain' : name];
}

export function hookMaskOf(hooks: StoreHooks | null): number {
  if (hooks === null) return 0;
  return HOOK_NAMES.reduce((mask, name) => (name in hooks ? mask | hookBitOf(name) : mask), 0);
}

/** OpenSSL's own function for a step. It runs once, however often a hook asks. */
function builtinOf<Result>(frame: Frame, convert: (raw: never) => Result): () => Result {
  let result: { value: Result } | undefined;
  return () => (result ??= { value: convert(native.frameCallBuiltin(frame) as never) }).value;
}

function checkFound(hook: string, found: unknown): unknown {
  if (isThenable(found) || typeof found === 'boolean') {
    throw invalidReturn(hook, 'what it found, or null', found);
  }
  return found ?? [];
}

export abstract class HookCalls {
  readonly crlSources: CrlSource[] = [];
  protected readonly hooks: StoreHooks | null;

  constructor(hooks: StoreHooks | null) {
    this.hooks = hooks;
  }

  /** Lends `callback` a store context. If it throws, the verification fails. */
  protected abstract call<T>(
    frame: Frame,
    role: Role,
    callback: (ctx: StoreContext) => T,
  ): T | undefined;

  getIssuer(frame: Frame, cert: CertDer): CertHandle[] | undefined {
    return this.#findCerts(frame, 'getIssuer', (ctx, adopt) => {
      const builtin = builtinOf(frame, (found: CertHandle | null) => found && adopt(found));
      return this.hooks?.getIssuer?.(ctx, toCertificate(cert), builtin);
    });
  }

  lookupCerts(frame: Frame, subject: Buffer): CertHandle[] | undefined {
    return this.#findCerts(frame, 'lookupCerts', (ctx, adopt) => {
      const builtin = builtinOf(frame, (found: CertHandle[]) => found.map(adopt));
      return this.hooks?.lookupCerts?.(ctx, native.nameText(subject, 'RFC2253'), builtin);
    });
  }

  lookupCrls(frame: Frame, issuer: Buffer): CrlHandle[] | undefined {
    return this.call(frame, 'step', (ctx) => {
      const hooks = this.hooks ?? {};
      const read = (hook: string, found: unknown): CrlHandle[] =>
        readCrlHandles(checkFound(hook, found), `The result of ${hook}`);
      const fromStore = builtinOf(frame, (found: CrlHandle[]) => found.map(toCrl));
      const lookUp = (): Crl[] => {
        if (!hooks.lookupCrls) return fromStore();
        const found = hooks.lookupCrls(ctx, native.nameText(issuer, 'RFC2253'), fromStore);
        return read('lookupCrls', found).map(toCrl);
      };
      const cert = ctx.currentCert;
      if (cert === null) return read('lookupCrls', lookUp());
      const stored = read('getCrl', hooks.getCrl ? hooks.getCrl(ctx, cert, lookUp) : lookUp());
      const offered = this.crlSources.flatMap((source) =>
        read('The source of CRLs', source(cert, stored.map(toCrl), ctx)),
      );
      return [...stored, ...offered];
    });
  }

  checkIssued(frame: Frame, [cert, issuer]: [CertDer, CertDer]): boolean | undefined {
    return this.#check(frame, 'checkIssued', (ctx, builtin) =>
      this.hooks?.checkIssued?.(ctx, toCertificate(cert), toCertificate(issuer), builtin),
    );
  }

  checkRevocation(frame: Frame): boolean | undefined {
    return this.#check(frame, 'checkRevocation', (ctx, builtin) =>
      this.hooks?.checkRevocation?.(ctx, builtin),
    );
  }

  checkCrl(frame: Frame, crl: CrlHandle): boolean | undefined {
    return this.#check(frame, 'checkCrl', (ctx, builtin) =>
      this.hooks?.checkCrl?.(ctx, toCrl(crl), builtin),
    );
  }

  certCrl(frame: Frame, [crl, cert]: [CrlHandle, CertDer]): boolean | undefined {
    return this.#check(frame, 'certCrl', (ctx, builtin) =>
      this.hooks?.certCrl?.(ctx, toCrl(crl), toCertificate(cert), builtin),
    );
  }

  verifyChain(frame: Frame): boolean | undefined {
    return this.#check(frame, 'verify', (ctx, builtin) => this.hooks?.verify?.(ctx, builtin));
  }

  checkPolicy(frame: Frame): boolean | undefined {
    return this.#check(frame, 'checkPolicy', (ctx, builtin) =>
      this.hooks?.checkPolicy?.(ctx, builtin),
    );
  }

  cleanup(frame: Frame): void {
    this.call(frame, 'step', (ctx) => {
      const result: unknown = this.hooks?.cleanup?.(ctx, () => undefined);
      if (isThenable(result)) throw invalidReturn('cleanup', 'nothing', result);
    });
  }

  #check(
    frame: Frame,
    hook: string,
    callback: (ctx: StoreContext, builtin: () => boolean) => unknown,
  ): boolean | undefined {
    const builtin = builtinOf(frame, (passed: boolean) => passed);
    return this.call(frame, 'step', (ctx) => returnedBoolean(hook, callback(ctx, builtin)));
  }

  #findCerts(
    frame: Frame,
    hook: string,
    callback: (ctx: StoreContext, adopt: (handle: CertHandle) => X509Certificate) => unknown,
  ): CertHandle[] | undefined {
    // An X509Certificate has no trust settings, so one from the store goes back as the original.
    const originals = new Map<CertDer, CertHandle>();
    const adopt = (handle: CertHandle): X509Certificate => {
      const der = native.certificateDer(handle);
      if (!originals.has(der)) originals.set(der, handle);
      return toCertificate(der);
    };
    return this.call(frame, 'step', (ctx) => {
      const found = checkFound(hook, callback(ctx, adopt));
      return readBlocks(found, `The result of ${hook}`, WANT_CERTS).map(
        (block) => originals.get(block.der.toString('latin1')) ?? parseCert(block),
      );
    });
  }
}
