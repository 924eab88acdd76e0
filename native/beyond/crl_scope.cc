#include "beyond/crl_scope.h"

#include "beyond/crl_outline.h"
#include "x509/hook_steps.h"

namespace openssl_verify {
namespace {

void FreeList(STACK_OF(X509_CRL)* crls) { sk_X509_CRL_free(crls); }

STACK_OF(X509_CRL)* FindNothing(const X509_STORE_CTX* /*ctx*/, const X509_NAME* /*name*/) noexcept {
  return nullptr;
}

void AddCert(STACK_OF(X509)* certs, X509* cert) {
  Check(X509_add_cert(certs, cert, X509_ADD_FLAG_UP_REF) == 1, "X509_add_cert");
}

}  // namespace

// Never freed: other threads may still verify while the process exits.
X509_STORE* CrlScope::Hooks() {
  static X509_STORE* const store = [] {
    Builtin();
    X509_STORE* made = Checked(X509_STORE_new(), "X509_STORE_new");
    X509_STORE_set_verify_cb(made, OnError);
    X509_STORE_set_check_crl(made, OnCheckCrl);
    X509_STORE_set_cert_crl(made, OnCertCrl);
    X509_STORE_set_lookup_crls(made, FindNothing);
    return made;
  }();
  return store;
}

CrlScope::CrlScope(X509* cert, STACK_OF(X509)* signers, int64_t flags)
    : ctx_(Checked(X509_STORE_CTX_new(), "X509_STORE_CTX_new")) {
  X509_STORE_CTX* ctx = ctx_.get();
  Check(X509_STORE_CTX_init(ctx, Hooks(), cert, nullptr) == 1 &&
            X509_STORE_CTX_set_app_data(ctx, this) == 1,
        "X509_STORE_CTX_init");
  CertStack chain(Checked(sk_X509_new_null(), "sk_X509_new_null"));
  AddCert(chain.get(), cert);
  // At depth 1 OpenSSL takes a signer for the issuer alone, and above it for an indirect CRL too.
  AddCert(chain.get(), Checked(sk_X509_value(signers, 0), "sk_X509_value"));
  Check(X509_add_certs(chain.get(), signers, X509_ADD_FLAG_UP_REF) == 1, "X509_add_certs");
  // The step reads the extensions that this parses.
  X509_get_extension_flags(cert);
  X509_get_extension_flags(sk_X509_value(signers, 0));
  X509_STORE_CTX_set0_verified_chain(ctx, chain.release());
  X509_STORE_CTX_set_flags(ctx, X509_V_FLAG_CRL_CHECK | X509_V_FLAG_EXTENDED_CRL_SUPPORT |
                                    (flags & X509_V_FLAG_IGNORE_CRITICAL));
  // In 1970 no CRL is valid yet, and that error comes just before the signature.
  X509_STORE_CTX_set_time(ctx, 0, 0);
}

CrlScope& CrlScope::In(X509_STORE_CTX* ctx) noexcept {
  return *static_cast<CrlScope*>(X509_STORE_CTX_get_app_data(ctx));
}

int CrlScope::OnError(int /*ok*/, X509_STORE_CTX* ctx) noexcept {
  CrlScope& scope = In(ctx);
  switch (const int error = X509_STORE_CTX_get_error(ctx)) {
    case X509_V_ERR_UNABLE_TO_GET_CRL:
    case X509_V_ERR_CRL_NOT_YET_VALID:
    case X509_V_ERR_CRL_HAS_EXPIRED:
    case X509_V_ERR_CRL_SIGNATURE_FAILURE:
      return 0;
    case X509_V_ERR_CERT_REVOKED:
      return 1;
    case X509_V_ERR_DIFFERENT_CRL_SCOPE:
      scope.error_ = error;
      return 0;
    default:
      if (scope.error_ == X509_V_OK) scope.error_ = error;
      return 1;
  }
}

int CrlScope::OnCheckCrl(X509_STORE_CTX* ctx, X509_CRL* crl) noexcept {
  CrlScope& scope = In(ctx);
  scope.has_chosen_ = true;
  Builtin().check_crl(ctx, crl);
  return static_cast<int>(scope.error_ != X509_V_ERR_DIFFERENT_CRL_SCOPE);
}

int CrlScope::OnCertCrl(X509_STORE_CTX* ctx, X509_CRL* crl, X509* cert) noexcept {
  X509_CRL* original = In(ctx).original_;
  return Builtin().cert_crl(ctx, original != nullptr ? original : crl, cert);
}

CrlScope::Ruling CrlScope::Run(STACK_OF(X509_CRL)* crls) {
  has_chosen_ = false;
  error_ = X509_V_OK;
  X509_STORE_CTX_set0_crls(ctx_.get(), crls);
  const bool has_passed = Builtin().check_revocation(ctx_.get()) > 0;
  X509_STORE_CTX_set0_crls(ctx_.get(), nullptr);
  if (!has_chosen_) return {X509_V_ERR_UNABLE_TO_GET_CRL, false};
  return {error_, has_passed};
}

CrlScope::Ruling CrlScope::Of(X509_CRL* crl) {
  const CrlPtr outline = IsDelta(crl) ? CompleteOutlineOf(crl) : nullptr;
  const Owner<STACK_OF(X509_CRL), FreeList> list(
      Checked(sk_X509_CRL_new_null(), "sk_X509_CRL_new_null"));
  Check(sk_X509_CRL_push(list.get(), outline != nullptr ? outline.get() : crl) > 0,
        "sk_X509_CRL_push");
  original_ = crl;
  return Run(list.get());
}

bool CrlScope::AreComplete(STACK_OF(X509_CRL)* crls) {
  original_ = nullptr;
  return Run(crls).is_complete;
}

CrlStack CrlsInScope(X509* cert, X509* issuer, const STACK_OF(X509_CRL)* crls) {
  CrlStack found(Checked(sk_X509_CRL_new_null(), "sk_X509_CRL_new_null"));
  const int count = sk_X509_CRL_num(crls);
  if (count <= 0) return found;
  const CertStack signers(Checked(sk_X509_new_null(), "sk_X509_new_null"));
  AddCert(signers.get(), issuer);
  if (count > 1) {
    // With no key identifier it fits the CRLs under every key of the issuer.
    const CertPtr any_key(Checked(X509_new(), "X509_new"));
    Check(X509_set_subject_name(any_key.get(), X509_get_issuer_name(cert)) == 1,
          "X509_set_subject_name");
    AddCert(signers.get(), any_key.get());
  }
  CrlScope scope(cert, signers.get(), 0);
  for (int index = 0; index < count; index++) {
    X509_CRL* crl = sk_X509_CRL_value(crls, index);
    const bool is_last_resort = index == count - 1 && sk_X509_CRL_num(found.get()) == 0;
    if (is_last_resort || scope.Of(crl).error != X509_V_ERR_DIFFERENT_CRL_SCOPE) {
      Push(found.get(), crl);
    }
  }
  return found;
}

}  // namespace openssl_verify
