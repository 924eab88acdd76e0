// Every point at which a user's code runs during a handshake.
import { constants, searchPaths } from 'openssl-verify';

const PEER = constants.SSL_VERIFY_PEER;
const REQUIRE = PEER | constants.SSL_VERIFY_FAIL_IF_NO_PEER_CERT;
const lent = (ctx) => ({ ssl: ctx.ssl, ctx, param: ctx.param });

/** Each sets `context` up to call `visit` there, and gives any options for the entry point. */
export const CALLBACKS = {
  setup: (_context, visit) => ({ setup: (ssl) => visit({ ssl }) }),
  'the verify callback': (context, visit) => {
    context.setVerify(REQUIRE, (ok, ctx) => (visit(lent(ctx)), ok));
  },
  'the cert verify callback': (context, visit) => {
    context.setCertVerifyCallback((ctx) => (visit(lent(ctx)), ctx.verifyCert()));
  },
  'the checkIssued hook': (context, visit) => {
    context.store.setHooks({
      checkIssued: (ctx, _a, _b, builtin) => (visit(lent(ctx)), builtin()),
    });
  },
  'the verify hook': (context, visit) => {
    context.store.setHooks({ verify: (ctx, builtin) => (visit(lent(ctx)), builtin()) });
  },
  'the trial of a path': (context, visit) => {
    const trial = (ok, ctx) => (visit(lent(ctx)), ok);
    context.setVerify(
      REQUIRE,
      Object.assign((ok) => ok, { trial }),
    );
    context.setCertVerifyCallback(searchPaths());
    // Where there can be only one path there is no trial. With this hook, nobody knows.
    context.store.setHooks({ getIssuer: (_ctx, _cert, builtin) => builtin() });
  },
  'the cleanup hook': (context, visit) => {
    context.store.setHooks({ cleanup: (ctx) => visit(lent(ctx)) });
  },
};

export const CLIENT_CALLBACKS = {
  'the client certificate callback': (context, visit) => {
    context.setClientCertCallback((ssl) => (visit({ ssl }), null));
  },
  'the status callback': (context, visit) => {
    context.setStatusCallback((ssl) => (visit({ ssl }), true));
  },
};

export const SERVER_CALLBACKS = {
  selectContext: (_context, visit) => ({ selectContext: () => visit({}) }),
  authorize: (_context, visit) => ({ authorize: (ssl) => (visit({ ssl }), true) }),
};

export const SUSPENDED = {
  'a suspended handshake': (context, visit) => {
    let hasWaited = false;
    context.setVerify(PEER, (ok, ctx) => {
      const found = lent(ctx);
      if (!hasWaited) ctx.ssl.retryVerify(new Promise(setImmediate).then(() => visit(found)));
      hasWaited = true;
      return ok;
    });
  },
};
