#include "x509/crl.h"

#include <array>

namespace openssl_verify {

Napi::Value ToHandles(Napi::Env env, const STACK_OF(X509_CRL)* crls) {
  const Napi::Array list = Napi::Array::New(env);
  for (int index = 0; index < sk_X509_CRL_num(crls); index++) {
    Append(list, Wrap(env, Share(sk_X509_CRL_value(crls, index))));
  }
  return list;
}

namespace {

using BignumPtr = Owner<BIGNUM, BN_free>;
using IntegerPtr = Owner<ASN1_INTEGER, ASN1_INTEGER_free>;

// A parsed CRL weighs about this many times its encoding.
constexpr int64_t kParsedGrowth = 8;

Napi::Value CrlParse(Napi::Env env, Bytes der) {
  CrlPtr crl(Checked(d2i_X509_CRL(nullptr, &der.data, der.size), "d2i_X509_CRL"));
  // OpenSSL sorts on the first lookup, and 3.0 lets other threads search while it does.
  sk_X509_REVOKED_sort(X509_CRL_get_REVOKED(crl.get()));
  return Wrap(env, std::move(crl), der.size * kParsedGrowth);
}

Napi::Value CrlIssuer(Napi::Env env, X509_CRL* crl) {
  return ToDer(env, X509_CRL_get_issuer(crl), i2d_X509_NAME);
}

Napi::Value CrlThisUpdate(Napi::Env env, X509_CRL* crl) {
  return ToMilliseconds(env, X509_CRL_get0_lastUpdate(crl));
}

Napi::Value CrlNextUpdate(Napi::Env env, X509_CRL* crl) {
  return ToMilliseconds(env, X509_CRL_get0_nextUpdate(crl));
}

Napi::Value CrlNumber(Napi::Env env, X509_CRL* crl) {
  const IntegerPtr number(
      static_cast<ASN1_INTEGER*>(X509_CRL_get_ext_d2i(crl, NID_crl_number, nullptr, nullptr)));
  if (number == nullptr) return env.Null();
  const BignumPtr value(Checked(ASN1_INTEGER_to_BN(number.get(), nullptr), "ASN1_INTEGER_to_BN"));
  const Memory<char> hex(Checked(BN_bn2hex(value.get()), "BN_bn2hex"));
  return ToText(env, hex.get());
}

bool CrlHasSerial(Napi::Env /*env*/, X509_CRL* crl, const std::string& hex) {
  BIGNUM* parsed = nullptr;
  const int digits = BN_hex2bn(&parsed, hex.c_str());
  const BignumPtr value(parsed);
  Check(digits > 0, "BN_hex2bn");
  const IntegerPtr serial(Checked(BN_to_ASN1_INTEGER(parsed, nullptr), "BN_to_ASN1_INTEGER"));
  // 2 is an entry that takes the serial off the list.
  return X509_CRL_get0_by_serial(crl, nullptr, serial.get()) == 1;
}

Napi::Value CrlDigest(Napi::Env env, X509_CRL* crl) {
  std::array<unsigned char, EVP_MAX_MD_SIZE> digest{};
  unsigned int size = 0;
  Check(X509_CRL_digest(crl, EVP_sha256(), digest.data(), &size) == 1, "X509_CRL_digest");
  return ToBuffer(env, digest.data(), size);
}

}  // namespace

void ExportCrl(Napi::Object exports) {
  Export(exports, "crlParse", CrlParse);
  Export(exports, "crlIssuer", CrlIssuer);
  Export(exports, "crlThisUpdate", CrlThisUpdate);
  Export(exports, "crlNextUpdate", CrlNextUpdate);
  Export(exports, "crlNumber", CrlNumber);
  Export(exports, "crlHasSerial", CrlHasSerial);
  Export(exports, "crlDigest", CrlDigest);
}

}  // namespace openssl_verify
