#include "x509/crl.h"

#include <algorithm>
#include <atomic>
#include <string>

namespace openssl_verify {
namespace {

using BignumPtr = Owner<BIGNUM, BN_free>;
using IntegerPtr = Owner<ASN1_INTEGER, ASN1_INTEGER_free>;

std::atomic<CrlShare (*)(X509_CRL*)> share_crl = nullptr;

Napi::Value CrlIssuer(Napi::Env env, X509_CRL* crl) {
  return ToDer(env, X509_CRL_get_issuer(crl), i2d_X509_NAME);
}

Napi::Value CrlThisUpdate(Napi::Env env, X509_CRL* crl) {
  return ToMilliseconds(env, X509_CRL_get0_lastUpdate(crl));
}

Napi::Value CrlNextUpdate(Napi::Env env, X509_CRL* crl) {
  return ToMilliseconds(env, X509_CRL_get0_nextUpdate(crl));
}

// Null if the extension is absent. One that is repeated or malformed throws.
template <typename T, auto Free>
Owner<T, Free> Extension(const X509_CRL* crl, int nid) {
  int critical = 0;
  Owner<T, Free> value(static_cast<T*>(X509_CRL_get_ext_d2i(crl, nid, &critical, nullptr)));
  Check(value != nullptr || critical == -1, "X509_CRL_get_ext_d2i");
  return value;
}

template <int Nid>
Napi::Value CrlNumber(Napi::Env env, X509_CRL* crl) {
  const IntegerPtr number(
      static_cast<ASN1_INTEGER*>(X509_CRL_get_ext_d2i(crl, Nid, nullptr, nullptr)));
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

int CrlFindCert(Napi::Env /*env*/, X509_CRL* crl, X509* cert) {
  return X509_CRL_get0_by_cert(crl, nullptr, cert);
}

bool CrlIsDelta(Napi::Env /*env*/, X509_CRL* crl) { return IsDelta(crl); }

void AppendUri(Napi::Array list, const GENERAL_NAME* name) {
  int type = 0;
  const auto* uri = static_cast<const ASN1_STRING*>(GENERAL_NAME_get0_value(name, &type));
  if (type != GEN_URI) return;
  Append(list, ToLatin1(list.Env(), ASN1_STRING_get0_data(uri), ASN1_STRING_length(uri)));
}

void AppendUris(Napi::Array list, const DIST_POINT_NAME* point) {
  if (point == nullptr || point->type != 0) return;
  for (int index = 0; index < sk_GENERAL_NAME_num(point->name.fullname); index++) {
    AppendUri(list, sk_GENERAL_NAME_value(point->name.fullname, index));
  }
}

Napi::Value CrlFreshestUris(Napi::Env env, X509_CRL* crl) {
  const Napi::Array list = Napi::Array::New(env);
  const auto points = Extension<CRL_DIST_POINTS, CRL_DIST_POINTS_free>(crl, NID_freshest_crl);
  for (int index = 0; index < sk_DIST_POINT_num(points.get()); index++) {
    AppendUris(list, sk_DIST_POINT_value(points.get(), index)->distpoint);
  }
  return list;
}

Napi::Value CrlCaIssuers(Napi::Env env, X509_CRL* crl) {
  const Napi::Array list = Napi::Array::New(env);
  const auto access =
      Extension<AUTHORITY_INFO_ACCESS, AUTHORITY_INFO_ACCESS_free>(crl, NID_info_access);
  for (int index = 0; index < sk_ACCESS_DESCRIPTION_num(access.get()); index++) {
    const ACCESS_DESCRIPTION* entry = sk_ACCESS_DESCRIPTION_value(access.get(), index);
    if (OBJ_obj2nid(entry->method) == NID_ad_ca_issuers) AppendUri(list, entry->location);
  }
  return list;
}

Napi::Value ReasonBits(Napi::Env env, const ASN1_BIT_STRING* reasons) {
  if (reasons == nullptr) return env.Null();
  constexpr int kReasonCount = 9;
  int bits = 0;
  for (int bit = 0; bit < kReasonCount; bit++) bits |= ASN1_BIT_STRING_get_bit(reasons, bit) << bit;
  return Napi::Number::New(env, bits);
}

Napi::Value CrlIssuingPoint(Napi::Env env, X509_CRL* crl) {
  const auto point =
      Extension<ISSUING_DIST_POINT, ISSUING_DIST_POINT_free>(crl, NID_issuing_distribution_point);
  if (point == nullptr) return env.Null();
  const Napi::Array uris = Napi::Array::New(env);
  AppendUris(uris, point->distpoint);
  const Napi::Object result = Napi::Object::New(env);
  result.Set("uris", uris);
  result.Set("onlyUserCerts", point->onlyuser > 0);
  result.Set("onlyCaCerts", point->onlyCA > 0);
  result.Set("onlyAttributeCerts", point->onlyattr > 0);
  result.Set("indirect", point->indirectCRL > 0);
  result.Set("reasonBits", ReasonBits(env, point->onlysomereasons));
  return result;
}

// Empty if it is absent.
std::string ExtensionBytes(const X509_CRL* crl, int nid) {
  const int index = X509_CRL_get_ext_by_NID(crl, nid, -1);
  if (index < 0) return {};
  const ASN1_OCTET_STRING* value = X509_EXTENSION_get_data(X509_CRL_get_ext(crl, index));
  const int size = ASN1_STRING_length(value);
  return std::to_string(size) + ':' +
         std::string(reinterpret_cast<const char*>(ASN1_STRING_get0_data(value)), size);
}

std::string ScopeOf(const X509_CRL* crl) {
  return ExtensionBytes(crl, NID_authority_key_identifier) + ',' +
         ExtensionBytes(crl, NID_issuing_distribution_point);
}

Napi::Value CrlScopeBytes(Napi::Env env, X509_CRL* crl) {
  const std::string scope = ScopeOf(crl);
  return ToLatin1(env, reinterpret_cast<const unsigned char*>(scope.data()), scope.size());
}

int CrlEntryCount(Napi::Env /*env*/, X509_CRL* crl) {
  return std::max(sk_X509_REVOKED_num(X509_CRL_get_REVOKED(crl)), 0);
}

Napi::Value CrlRevocationTime(Napi::Env env, X509_CRL* crl, X509* cert) {
  X509_REVOKED* entry = nullptr;
  if (X509_CRL_get0_by_cert(crl, &entry, cert) == 0) return env.Null();
  return ToMilliseconds(env, X509_REVOKED_get0_revocationDate(entry));
}

bool CrlHasSameScope(Napi::Env /*env*/, X509_CRL* one, X509_CRL* other) {
  return X509_CRL_cmp(one, other) == 0 && ScopeOf(one) == ScopeOf(other);
}

}  // namespace

void ShareCrlsWith(CrlShare (*share)(X509_CRL*)) { share_crl = share; }

Napi::Value ToHandle(Napi::Env env, X509_CRL* crl) {
  return WrapShared(env, share_crl.load()(crl));
}

Napi::Value ToHandles(Napi::Env env, const STACK_OF(X509_CRL)* crls) {
  const Napi::Array list = Napi::Array::New(env);
  for (int index = 0; index < sk_X509_CRL_num(crls); index++) {
    Append(list, ToHandle(env, sk_X509_CRL_value(crls, index)));
  }
  return list;
}

void Push(STACK_OF(X509_CRL)* crls, X509_CRL* crl) {
  CrlPtr shared = Checked(Share(crl), "X509_CRL_up_ref");
  Check(sk_X509_CRL_push(crls, crl) > 0, "sk_X509_CRL_push");
  std::ignore = shared.release();
}

bool IsDelta(const X509_CRL* crl) { return X509_CRL_get_ext_by_NID(crl, NID_delta_crl, -1) >= 0; }

void SortEntries(X509_CRL* crl) {
  STACK_OF(X509_REVOKED)* entries = X509_CRL_get_REVOKED(crl);
  if (sk_X509_REVOKED_is_sorted(entries) == 0) sk_X509_REVOKED_sort(entries);
}

void ExportCrl(Napi::Object exports) {
  Export(exports, "crlIssuer", CrlIssuer);
  Export(exports, "crlThisUpdate", CrlThisUpdate);
  Export(exports, "crlNextUpdate", CrlNextUpdate);
  Export(exports, "crlNumber", CrlNumber<NID_crl_number>);
  Export(exports, "crlBaseNumber", CrlNumber<NID_delta_crl>);
  Export(exports, "crlIsDelta", CrlIsDelta);
  Export(exports, "crlHasSerial", CrlHasSerial);
  Export(exports, "crlFreshestUris", CrlFreshestUris);
  Export(exports, "crlFindCert", CrlFindCert);
  Export(exports, "crlCaIssuers", CrlCaIssuers);
  Export(exports, "crlIssuingPoint", CrlIssuingPoint);
  Export(exports, "crlScope", CrlScopeBytes);
  Export(exports, "crlEntryCount", CrlEntryCount);
  Export(exports, "crlRevocationTime", CrlRevocationTime);
  Export(exports, "crlHasSameScope", CrlHasSameScope);
}

}  // namespace openssl_verify
