#include "x509/certificate.h"

namespace openssl_verify {

CertPtr ParseCertificate(Bytes der, bool with_trust) {
  const auto decode = with_trust ? d2i_X509_AUX : d2i_X509;
  return CertPtr(Checked(decode(nullptr, &der.data, der.size), "d2i_X509"));
}

Napi::Value ToHandles(Napi::Env env, const STACK_OF(X509)* certs) {
  const Napi::Array list = Napi::Array::New(env);
  for (int index = 0; index < sk_X509_num(certs); index++) {
    Append(list, Wrap(env, Share(sk_X509_value(certs, index))));
  }
  return list;
}

namespace {

// What a parsed certificate weighs beyond its encoding, roughly.
constexpr int64_t kParsedOverhead = 4096;
constexpr int64_t kStatusRequestFeature = 5;

Napi::Value CertificateParse(Napi::Env env, Bytes der, bool with_trust) {
  return Wrap(env, ParseCertificate(der, with_trust), der.size + kParsedOverhead);
}

Napi::Value CertificateDer(Napi::Env env, X509* cert) { return ToDer(env, cert); }

Napi::Value CertificateSubject(Napi::Env env, X509* cert) {
  return ToDer(env, X509_get_subject_name(cert), i2d_X509_NAME);
}

Napi::Value CertificateIssuer(Napi::Env env, X509* cert) {
  return ToDer(env, X509_get_issuer_name(cert), i2d_X509_NAME);
}

// Null if the extension is absent. One that is repeated or malformed throws.
template <typename T, auto Free>
Owner<T, Free> Extension(X509* cert, int nid) {
  int critical = 0;
  Owner<T, Free> value(static_cast<T*>(X509_get_ext_d2i(cert, nid, &critical, nullptr)));
  Check(value != nullptr || critical == -1, "X509_get_ext_d2i");
  return value;
}

void AppendUri(Napi::Array list, const GENERAL_NAME* name) {
  int type = 0;
  const auto* uri = static_cast<const ASN1_STRING*>(GENERAL_NAME_get0_value(name, &type));
  if (type != GEN_URI) return;
  Append(list,
         Napi::String::New(list.Env(), reinterpret_cast<const char*>(ASN1_STRING_get0_data(uri)),
                           ASN1_STRING_length(uri)));
}

Napi::Value CaIssuers(Napi::Env env, X509* cert) {
  const Napi::Array list = Napi::Array::New(env);
  const auto access =
      Extension<AUTHORITY_INFO_ACCESS, AUTHORITY_INFO_ACCESS_free>(cert, NID_info_access);
  for (int index = 0; index < sk_ACCESS_DESCRIPTION_num(access.get()); index++) {
    const ACCESS_DESCRIPTION* entry = sk_ACCESS_DESCRIPTION_value(access.get(), index);
    if (OBJ_obj2nid(entry->method) == NID_ad_ca_issuers) AppendUri(list, entry->location);
  }
  return list;
}

Napi::Value DistributionPoints(Napi::Env env, X509* cert) {
  const Napi::Array list = Napi::Array::New(env);
  const auto points =
      Extension<CRL_DIST_POINTS, CRL_DIST_POINTS_free>(cert, NID_crl_distribution_points);
  for (int index = 0; index < sk_DIST_POINT_num(points.get()); index++) {
    const DIST_POINT_NAME* point = sk_DIST_POINT_value(points.get(), index)->distpoint;
    if (point == nullptr || point->type != 0) continue;
    for (int name = 0; name < sk_GENERAL_NAME_num(point->name.fullname); name++) {
      AppendUri(list, sk_GENERAL_NAME_value(point->name.fullname, name));
    }
  }
  return list;
}

bool MustStaple(Napi::Env /*env*/, X509* cert) {
  const auto features = Extension<TLS_FEATURE, TLS_FEATURE_free>(cert, NID_tlsfeature);
  for (int index = 0; index < sk_ASN1_INTEGER_num(features.get()); index++) {
    if (ASN1_INTEGER_get(sk_ASN1_INTEGER_value(features.get(), index)) == kStatusRequestFeature) {
      return true;
    }
  }
  return false;
}

}  // namespace

void ExportCertificate(Napi::Object exports) {
  Export(exports, "certificateParse", CertificateParse);
  Export(exports, "certificateDer", CertificateDer);
  Export(exports, "certificateSubject", CertificateSubject);
  Export(exports, "certificateIssuer", CertificateIssuer);
  Export(exports, "certificateCaIssuers", CaIssuers);
  Export(exports, "certificateDistributionPoints", DistributionPoints);
  Export(exports, "certificateMustStaple", MustStaple);
}

}  // namespace openssl_verify
