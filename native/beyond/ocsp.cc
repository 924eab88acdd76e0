// OCSP_REQUEST and OCSP_RESPONSE
#include <openssl/ocsp.h>

#include <array>
#include <optional>
#include <string>
#include <tuple>

#include "beyond/chain_signatures.h"
#include "exports.h"
#include "napi/js.h"

namespace openssl_verify {
namespace {

using BasicResponsePtr = Owner<OCSP_BASICRESP, OCSP_BASICRESP_free>;
using CertIdPtr = Owner<OCSP_CERTID, OCSP_CERTID_free>;

// Drains the error queue. Only an error's data says why the signer's chain was refused.
std::string TakeReasons() {
  std::string reasons;
  const char* data = nullptr;
  int flags = 0;
  while (const auto error = ERR_get_error_all(nullptr, nullptr, nullptr, &data, &flags)) {
    const char* reason = ERR_reason_error_string(error);
    if (reason == nullptr) continue;
    if (!reasons.empty()) reasons += ", ";
    reasons += reason;
    if ((flags & ERR_TXT_STRING) != 0 && *data != '\0') reasons += std::string(" (") + data + ")";
  }
  return reasons;
}

[[noreturn]] void Refuse(const char* code, const std::string& message, const std::string& reason) {
  Throw(code, (reason.empty() ? message : message + ": " + reason).c_str());
}

// Without a nonce, and identified by SHA-1, which is all that RFC 5019 responders have to answer.
Napi::Value OcspRequest(Napi::Env env, X509* cert, X509* issuer) {
  const Owner<OCSP_REQUEST, OCSP_REQUEST_free> request(
      Checked(OCSP_REQUEST_new(), "OCSP_REQUEST_new"));
  CertIdPtr id(Checked(OCSP_cert_to_id(nullptr, cert, issuer), "OCSP_cert_to_id"));
  Checked(OCSP_request_add0_id(request.get(), id.get()), "OCSP_request_add0_id");
  std::ignore = id.release();
  return ToDer(env, request.get(), i2d_OCSP_REQUEST);
}

BasicResponsePtr ParseResponse(Bytes der) {
  const Owner<OCSP_RESPONSE, OCSP_RESPONSE_free> response(
      d2i_OCSP_RESPONSE(nullptr, &der.data, der.size));
  if (response == nullptr) {
    Refuse("ERR_OCSP_MALFORMED", "The OCSP response cannot be decoded", TakeReasons());
  }
  const int status = OCSP_response_status(response.get());
  if (status != OCSP_RESPONSE_STATUS_SUCCESSFUL) {
    Refuse("ERR_OCSP_UNSUCCESSFUL", "The OCSP responder gave an error instead of a status",
           OCSP_response_status_str(status));
  }
  BasicResponsePtr basic(OCSP_response_get1_basic(response.get()));
  if (basic == nullptr) {
    Refuse("ERR_OCSP_MALFORMED", "The OCSP response is not a basic response", TakeReasons());
  }
  return basic;
}

// A digest of the body, the algorithm and the signature. It must cover nothing that anybody can
// vary, or one response would fill the memory: not the certificates, nor ignored parameters.
std::optional<Sha256> SignedPartsOf(const OCSP_BASICRESP* response) {
  const X509_ALGOR* algorithm = OCSP_resp_get0_tbs_sigalg(response);
  int parameters = V_ASN1_UNDEF;
  X509_ALGOR_get0(nullptr, &parameters, nullptr, algorithm);
  if (parameters != V_ASN1_UNDEF && parameters != V_ASN1_NULL) return std::nullopt;
  std::array<unsigned char, 3 * sizeof(Sha256)> parts{};
  auto* next = parts.data();
  for (const auto& part : {Sha256Of(OCSP_resp_get0_respdata(response), i2d_OCSP_RESPDATA),
                           Sha256Of(algorithm, i2d_X509_ALGOR),
                           Sha256Of(OCSP_resp_get0_signature(response), i2d_ASN1_BIT_STRING)}) {
    if (!part) return std::nullopt;
    next = std::copy(part->begin(), part->end(), next);
  }
  return Sha256Of(parts.data(), static_cast<int>(parts.size()));
}

// The caller vouches for the issuer, and may have waived its faults.
int ExcuseAnchor(int ok, X509_STORE_CTX* ctx) noexcept {
  return static_cast<int>(ok != 0 || X509_STORE_CTX_get_error_depth(ctx) >=
                                         X509_STORE_CTX_get_num_untrusted(ctx));
}

// The one of `trusted` that has signed the response, if any.
X509* TrustedSigner(OCSP_BASICRESP* response, STACK_OF(X509)* trusted) {
  const ErrorMark mark;
  for (int index = 0; index < sk_X509_num(trusted); index++) {
    X509* cert = sk_X509_value(trusted, index);
    const CertStack one(Checked(sk_X509_new_null(), "sk_X509_new_null"));
    Check(X509_add_cert(one.get(), cert, X509_ADD_FLAG_UP_REF) == 1, "X509_add_cert");
    if (OCSP_basic_verify(response, one.get(), nullptr, OCSP_NOINTERN | OCSP_NOVERIFY) > 0) {
      return cert;
    }
  }
  return nullptr;
}

// The issuer is the only anchor, so the signer is the issuer or a responder that it delegated to.
// Gives the signer.
X509* CheckSigner(OCSP_BASICRESP* response, X509* issuer, int64_t seconds) {
  const StorePtr anchors(Checked(X509_STORE_new(), "X509_STORE_new"));
  Check(X509_STORE_add_cert(anchors.get(), issuer) == 1, "X509_STORE_add_cert");
  X509_STORE_set_flags(anchors.get(), X509_V_FLAG_PARTIAL_CHAIN);
  X509_VERIFY_PARAM_set_time(X509_STORE_get0_param(anchors.get()), seconds);
  X509_STORE_set_verify_cb(anchors.get(), ExcuseAnchor);
  const CertStack signers(Checked(sk_X509_new_null(), "sk_X509_new_null"));
  Check(X509_add_cert(signers.get(), issuer, X509_ADD_FLAG_UP_REF) == 1, "X509_add_cert");
  std::optional<Signature> signature;
  X509* signer = nullptr;
  if (OCSP_resp_get0_signer(response, &signer, signers.get()) == 1) {
    signature.emplace(Signature::Kind::kEvidence, SignedPartsOf(response), signer);
  }
  RememberRespondersOf(anchors.get());
  const bool is_remembered = signature && signature->IsRemembered();
  const int flags = OCSP_NOEXPLICIT | (is_remembered ? OCSP_NOSIGS : 0);
  if (OCSP_basic_verify(response, signers.get(), anchors.get(), flags) <= 0) {
    Refuse("ERR_OCSP_SIGNER",
           "The OCSP response is not signed by the issuer or by a responder that it authorized",
           TakeReasons());
  }
  if (signature && !is_remembered) signature->Remember(issuer);
  return signer;
}

// The responder picks the digest of the certificate's identifier, so each entry is tried with its
// own.
bool IsAbout(const OCSP_SINGLERESP* entry, X509* cert, X509* issuer) {
  const CertIdPtr given(
      Checked(OCSP_CERTID_dup(OCSP_SINGLERESP_get0_id(entry)), "OCSP_CERTID_dup"));
  ASN1_OBJECT* algorithm = nullptr;
  OCSP_id_get0_info(nullptr, &algorithm, nullptr, nullptr, given.get());
  const EVP_MD* digest = EVP_get_digestbyobj(algorithm);
  if (digest == nullptr) return false;
  const CertIdPtr wanted(OCSP_cert_to_id(digest, cert, issuer));
  return wanted != nullptr && OCSP_id_cmp(wanted.get(), given.get()) == 0;
}

Napi::Value ReadStatus(Napi::Env env, OCSP_SINGLERESP* entry, const X509* responder) {
  ASN1_GENERALIZEDTIME* revoked_at = nullptr;
  ASN1_GENERALIZEDTIME* this_update = nullptr;
  ASN1_GENERALIZEDTIME* next_update = nullptr;
  int reason = OCSP_REVOKED_STATUS_NOSTATUS;
  const int status =
      OCSP_single_get0_status(entry, &reason, &revoked_at, &this_update, &next_update);
  const Napi::Object result = Napi::Object::New(env);
  result.Set("signerExpiry", responder == nullptr
                                 ? env.Null()
                                 : ToMilliseconds(env, X509_get0_notAfter(responder)));
  result.Set("status", OCSP_cert_status_str(status));
  result.Set("thisUpdate", ToMilliseconds(env, this_update));
  result.Set("nextUpdate", ToMilliseconds(env, next_update));
  result.Set("revokedAt", ToMilliseconds(env, revoked_at));
  result.Set("revocationReason",
             reason < 0 ? env.Null() : ToText(env, OCSP_crl_reason_str(reason)));
  return result;
}

Napi::Value VerifyOcsp(Napi::Env env, Bytes der, X509* cert, X509* issuer, const CertStack& trusted,
                       int64_t seconds) {
  const BasicResponsePtr response = ParseResponse(der);
  const X509* signer = TrustedSigner(response.get(), trusted.get());
  if (signer == nullptr) signer = CheckSigner(response.get(), issuer, seconds);
  const X509* responder = signer == nullptr || X509_cmp(signer, issuer) == 0 ? nullptr : signer;
  for (int index = 0; index < OCSP_resp_count(response.get()); index++) {
    OCSP_SINGLERESP* entry = OCSP_resp_get0(response.get(), index);
    if (IsAbout(entry, cert, issuer)) return ReadStatus(env, entry, responder);
  }
  Throw("ERR_OCSP_WRONG_CERTIFICATE", "The OCSP response is about another certificate");
}

}  // namespace

void ExportOcsp(Napi::Object exports) {
  Export(exports, "ocspRequest", OcspRequest);
  Export(exports, "verifyOcsp", VerifyOcsp);
}

}  // namespace openssl_verify
