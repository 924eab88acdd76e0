// OpenSSL has no hook for one signature, only for internal_verify in x509_vfy.c, which goes down
// the chain and checks of each certificate its issuer's key usage, its signature and its dates.
//
// This goes down the same way for as long as all is well, and asks OpenSSL each of those questions
// but the remembered ones. It reports no error: at the first doubt internal_verify runs in full.
#include "beyond/chain_signatures.h"

#include "beyond/call_filter.h"
#include "x509/blocked_keys.h"
#include "x509/hook_steps.h"
#include "x509/hooks.h"

namespace openssl_verify {
namespace {

using Kind = Signature::Kind;

bool HasFlag(X509_STORE_CTX* ctx, unsigned long flag) {
  return (X509_VERIFY_PARAM_get_flags(X509_STORE_CTX_get0_param(ctx)) & flag) != 0;
}

// Whether the top of the chain is from the store. It is not under a DANE anchor that is a bare key,
// where the whole chain counts as untrusted. Nor need it be above a trusted leaf, where none does.
bool EndsInStore(X509_STORE_CTX* ctx) {
  const int untrusted = X509_STORE_CTX_get_num_untrusted(ctx);
  return untrusted > 0 && untrusted < sk_X509_num(X509_STORE_CTX_get0_chain(ctx));
}

// Called from the top down, so the memory takes only what a trusted key, or a CA under it, signed.
bool IsIssuedBy(X509* cert, X509* issuer, Kind kind) {
  const ErrorMark mark;
  if (X509_check_ca(issuer) == 0 || X509_check_issued(issuer, cert) != X509_V_OK) return false;
  const Signature signature(kind, Sha256Of(cert, i2d_X509), issuer);
  if (signature.IsRemembered()) return true;
  EVP_PKEY* key = X509_get0_pubkey(issuer);
  // Anybody can sign with a blocked key.
  if (key == nullptr || IsBlocked(issuer) || X509_verify(cert, key) <= 0) return false;
  signature.Remember();
  return true;
}

// internal_verify passes over a top that is neither self-issued nor the end of a partial chain.
bool IsSoundTop(X509_STORE_CTX* ctx, X509* top, Kind kind) {
  if (HasFlag(ctx, X509_V_FLAG_CHECK_SS_SIGNATURE)) return IsIssuedBy(top, top, kind);
  return HasFlag(ctx, X509_V_FLAG_PARTIAL_CHAIN) || X509_check_issued(top, top) == X509_V_OK;
}

// Of a partial chain of one certificate, internal_verify checks the dates alone. OpenSSL's versions
// differ about the last second of a validity, so we do not compare dates ourselves.
bool IsInDate(X509_STORE_CTX* ctx, X509* cert) {
  const ErrorMark mark;
  const StoreCtxPtr alone(X509_STORE_CTX_new());
  CertStack chain(sk_X509_new_null());
  if (alone == nullptr || chain == nullptr ||
      X509_STORE_CTX_init(alone.get(), nullptr, cert, nullptr) != 1 ||
      X509_add_cert(chain.get(), cert, X509_ADD_FLAG_UP_REF) != 1) {
    return false;
  }
  X509_STORE_CTX_set0_verified_chain(alone.get(), chain.release());
  const X509_VERIFY_PARAM* given = X509_STORE_CTX_get0_param(ctx);
  X509_VERIFY_PARAM* param = X509_STORE_CTX_get0_param(alone.get());
  X509_VERIFY_PARAM_set_time(param, X509_VERIFY_PARAM_get_time(given));
  X509_VERIFY_PARAM_clear_flags(param, X509_VERIFY_PARAM_get_flags(param));
  X509_VERIFY_PARAM_set_flags(param,
                              X509_VERIFY_PARAM_get_flags(given) | X509_V_FLAG_PARTIAL_CHAIN);
  X509_VERIFY_PARAM_clear_flags(param, X509_V_FLAG_CHECK_SS_SIGNATURE);
  return Builtin().verify(alone.get()) > 0;
}

bool IsAboutDates(int error) {
  return error == X509_V_ERR_CERT_NOT_YET_VALID || error == X509_V_ERR_CERT_HAS_EXPIRED;
}

// The callback has been told that the certificates above `depth` passed, and is not told again.
// Nor does it hear that their dates fail at a time to which it has since moved the verification.
int HandOver(X509_STORE_CTX* ctx, int depth) {
  const CallFilter filter(ctx, [ctx, depth](int ok) {
    return X509_STORE_CTX_get_error_depth(ctx) > depth &&
           (ok != 0 || IsAboutDates(X509_STORE_CTX_get_error(ctx)));
  });
  return Builtin().verify(ctx);
}

template <Kind kKind>
int CheckChain(X509_STORE_CTX* ctx) noexcept {
  // The verifier can stand in for the current issuer of one context, so not for a CRL's own chain.
  if (X509_STORE_CTX_get0_parent_ctx(ctx) != nullptr || !EndsInStore(ctx)) {
    return Builtin().verify(ctx);
  }
  Verifier* verifier = Verifier::Of(ctx);
  const STACK_OF(X509)* chain = X509_STORE_CTX_get0_chain(ctx);
  const int top = sk_X509_num(chain) - 1;
  for (int depth = top; depth >= 0; depth--) {
    X509* cert = sk_X509_value(chain, depth);
    X509* issuer = depth == top ? cert : sk_X509_value(chain, depth + 1);
    if (!IsInDate(ctx, cert) ||
        !(depth == top ? IsSoundTop(ctx, cert, kKind) : IsIssuedBy(cert, issuer, kKind))) {
      if (verifier != nullptr) verifier->current_issuer = nullptr;
      return HandOver(ctx, depth);
    }
    if (verifier != nullptr) verifier->current_issuer = issuer;
    X509_STORE_CTX_set_current_cert(ctx, cert);
    X509_STORE_CTX_set_error_depth(ctx, depth);
    if (X509_STORE_CTX_get_verify_cb(ctx)(1, ctx) == 0) return 0;
  }
  return 1;
}

int OnVerifyChainRemembering(X509_STORE_CTX* ctx) noexcept {
  return VerifyChain(ctx, CheckChain<Kind::kCertificate>);
}

}  // namespace

void RememberSignaturesOf(X509_STORE* store) {
  X509_STORE_set_verify(store, OnVerifyChainRemembering);
}

void RememberRespondersOf(X509_STORE* store) {
  Builtin();
  X509_STORE_set_verify(store, CheckChain<Kind::kEvidence>);
}

bool RemembersSignatures(X509_STORE_CTX* ctx) noexcept {
  return X509_STORE_CTX_get_verify(ctx) == OnVerifyChainRemembering;
}

}  // namespace openssl_verify
