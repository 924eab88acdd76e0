// What the revocation policies ask of OpenSSL about a finished chain.
#include "beyond/crl_scope.h"
#include "beyond/signature_memory.h"
#include "beyond/store_contents.h"
#include "exports.h"
#include "x509/frame.h"
#include "x509/hook_steps.h"
#include "x509/hooks.h"

namespace openssl_verify {
namespace {

StoreCtxPtr NewContext(X509_STORE* store, X509* cert, STACK_OF(X509)* untrusted) {
  StoreCtxPtr ctx(Checked(X509_STORE_CTX_new(), "X509_STORE_CTX_new"));
  Check(X509_STORE_CTX_init(ctx.get(), store, cert, untrusted) == 1, "X509_STORE_CTX_init");
  return ctx;
}

Napi::Value CrlRuling(Napi::Env env, X509_CRL* crl, X509* cert, const CertStack& signer,
                      int64_t flags) {
  CrlScope::Ruling ruling = CrlScope(cert, signer.get(), flags).Of(crl);
  if (ruling.error == X509_V_OK && (flags & X509_V_FLAG_SUITEB_128_LOS) != 0) {
    EVP_PKEY* key = Checked(X509_get0_pubkey(sk_X509_value(signer.get(), 0)), "X509_get0_pubkey");
    ruling.error = X509_CRL_check_suiteb(crl, key, flags);
  }
  return Pair(Napi::Number::New(env, ruling.error), Napi::Boolean::New(env, ruling.is_complete));
}

bool CrlsAreComplete(Napi::Env /*env*/, const CrlStack& crls, X509* cert,
                     const CertStack& signers) {
  return CrlScope(cert, signers.get(), X509_V_FLAG_IGNORE_CRITICAL).AreComplete(crls.get());
}

// The certificate's issuer, and those that it names for indirect CRLs.
template <typename Visit>
void ForEachCrlIssuer(const X509* cert, const Visit& visit) {
  visit(X509_get_issuer_name(cert));
  const Owner<CRL_DIST_POINTS, CRL_DIST_POINTS_free> points(static_cast<CRL_DIST_POINTS*>(
      X509_get_ext_d2i(cert, NID_crl_distribution_points, nullptr, nullptr)));
  for (int index = 0; index < sk_DIST_POINT_num(points.get()); index++) {
    const GENERAL_NAMES* names = sk_DIST_POINT_value(points.get(), index)->CRLissuer;
    for (int each = 0; each < sk_GENERAL_NAME_num(names); each++) {
      const GENERAL_NAME* name = sk_GENERAL_NAME_value(names, each);
      if (name->type == GEN_DIRNAME) visit(name->d.directoryName);
    }
  }
}

Napi::Value StoreCrlsFor(Napi::Env env, X509_STORE* store, X509* cert, X509* issuer) {
  const StoreCtxPtr ctx = NewContext(store, nullptr, nullptr);
  const Napi::Array list = Napi::Array::New(env);
  ForEachCrlIssuer(cert, [&](const X509_NAME* name) {
    const CrlStack named(X509_STORE_CTX_get1_crls(ctx.get(), name));
    if (named == nullptr) return;
    const CrlStack crls = CrlsInScope(cert, issuer, named.get());
    StoreContents::Of(store).Adopt(crls.get());
    for (int index = 0; index < sk_X509_CRL_num(crls.get()); index++) {
      Append(list, ToHandle(env, sk_X509_CRL_value(crls.get(), index)));
    }
  });
  return list;
}

void StoreExcuseRoots(Napi::Env /*env*/, X509_STORE* store) {
  StoreContents::Of(store).excuses_roots = true;
}

// As in OpenSSL, it must end where the peer's chain does. Unlike there, no name or purpose of the
// peer's is asked of it.
Napi::Value CrlSignerChain(Napi::Env env, X509* signer, const CertStack& untrusted, X509* top,
                           int64_t flags, int64_t seconds, int auth_level) {
  const StorePtr anchors(Checked(X509_STORE_new(), "X509_STORE_new"));
  Check(X509_STORE_add_cert(anchors.get(), top) == 1, "X509_STORE_add_cert");
  const StoreCtxPtr ctx = NewContext(anchors.get(), signer, untrusted.get());
  X509_VERIFY_PARAM* param = X509_STORE_CTX_get0_param(ctx.get());
  constexpr int64_t kInherited = X509_V_FLAG_X509_STRICT | X509_V_FLAG_IGNORE_CRITICAL |
                                 X509_V_FLAG_SUITEB_128_LOS | X509_V_FLAG_NO_CHECK_TIME;
  X509_VERIFY_PARAM_set_flags(param, (flags & kInherited) | X509_V_FLAG_PARTIAL_CHAIN);
  if ((flags & X509_V_FLAG_NO_CHECK_TIME) == 0) X509_VERIFY_PARAM_set_time(param, seconds);
  X509_VERIFY_PARAM_set_auth_level(param, auth_level);
  if (X509_verify_cert(ctx.get()) <= 0) return env.Null();
  return ToHandles(env, X509_STORE_CTX_get0_chain(ctx.get()));
}

// Makes the certificate at `depth` the current one.
X509* GoTo(X509_STORE_CTX* ctx, int depth) {
  X509* cert = sk_X509_value(X509_STORE_CTX_get0_chain(ctx), depth);
  if (cert == nullptr) Throw("ERR_OUT_OF_RANGE", "The chain has no such depth");
  X509_STORE_CTX_set_error_depth(ctx, depth);
  X509_STORE_CTX_set_current_cert(ctx, cert);
  return cert;
}

Napi::Value FrameLookUpCrls(Napi::Env env, Frame* frame, int depth) {
  X509_STORE_CTX* ctx = frame->ctx();
  const X509_NAME* issuer = X509_get_issuer_name(GoTo(ctx, depth));
  return ToHandles(env, CrlStack(X509_STORE_CTX_get_lookup_crls(ctx)(ctx, issuer)).get());
}

Napi::Value FrameGivenCrls(Napi::Env env, Frame* frame) {
  return ToHandles(env, frame->verifier()->crls());
}

bool FrameRaise(Napi::Env /*env*/, Frame* frame, int error, int depth, const CrlStack& crl) {
  X509_STORE_CTX* ctx = frame->ctx();
  GoTo(ctx, depth);
  X509_STORE_CTX_set_error(ctx, error);
  frame->verifier()->current_crl = sk_X509_CRL_value(crl.get(), 0);
  const bool is_accepted = OnVerify(0, ctx) != 0;
  frame->verifier()->current_crl = nullptr;
  return is_accepted;
}

Napi::Value CertificateKeyDigest(Napi::Env env, X509* cert) {
  const auto digest = Sha256Of<X509_PUBKEY>(X509_get_X509_PUBKEY(cert), i2d_X509_PUBKEY);
  if (!digest) Throw("ERR_X509_MALFORMED", "The certificate's key cannot be encoded");
  return ToLatin1(env, digest->data(), digest->size());
}

Napi::Value CertificateKind(Napi::Env env, X509* cert) {
  const uint32_t flags = X509_get_extension_flags(cert);
  const Napi::Object kind = Napi::Object::New(env);
  kind.Set("isCa", (flags & EXFLAG_CA) != 0);
  kind.Set("isProxy", (flags & EXFLAG_PROXY) != 0);
  kind.Set("isSelfSigned", (flags & EXFLAG_SS) != 0);
  kind.Set("isForCrls",
           (flags & EXFLAG_KUSAGE) != 0 && (X509_get_key_usage(cert) & KU_CRL_SIGN) != 0);
  return kind;
}

}  // namespace

void ExportRevocation(Napi::Object exports) {
  Export(exports, "crlRuling", CrlRuling);
  Export(exports, "crlsAreComplete", CrlsAreComplete);
  Export(exports, "crlSignerChain", CrlSignerChain);
  Export(exports, "storeCrlsFor", StoreCrlsFor);
  Export(exports, "storeExcuseRoots", StoreExcuseRoots);
  Export(exports, "frameLookUpCrls", FrameLookUpCrls);
  Export(exports, "frameGivenCrls", FrameGivenCrls);
  Export(exports, "frameRaise", FrameRaise);
  Export(exports, "certificateKeyDigest", CertificateKeyDigest);
  Export(exports, "certificateKind", CertificateKind);
}

}  // namespace openssl_verify
