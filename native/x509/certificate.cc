#include "x509/certificate.h"

#include <array>

namespace openssl_verify {

CertPtr ParseCertificate(Bytes der, bool with_trust) {
  const auto decode = with_trust ? d2i_X509_AUX : d2i_X509;
  CertPtr cert(Checked(decode(nullptr, &der.data, der.size), "d2i_X509"));
  // This has OpenSSL read the extensions. Some of its checks assume that it has, so the first
  // verification with a certificate could else differ from the later ones, or race with one.
  const ErrorMark mark;
  X509_check_purpose(cert.get(), -1, 0);
  return cert;
}

Napi::Value ToHandles(Napi::Env env, const STACK_OF(X509)* certs) {
  const Napi::Array list = Napi::Array::New(env);
  for (int index = 0; index < sk_X509_num(certs); index++) {
    Append(list, Wrap(env, Share(sk_X509_value(certs, index))));
  }
  return list;
}

namespace {

constexpr int64_t kStatusRequestFeature = 5;
constexpr std::array<std::pair<const char*, int>, 6> kAltNameTypes{{{"directory", GEN_DIRNAME},
                                                                    {"dns", GEN_DNS},
                                                                    {"ip", GEN_IPADD},
                                                                    {"email", GEN_EMAIL},
                                                                    {"uri", GEN_URI},
                                                                    {"other", GEN_OTHERNAME}}};

Napi::Value CertificateParse(Napi::Env env, Bytes der, bool with_trust) {
  return Wrap(env, ParseCertificate(der, with_trust), CertificateWeight(der.size));
}

Napi::Value CertificateDer(Napi::Env env, X509* cert) { return ToDer(env, cert); }

Napi::Value CertificateSubject(Napi::Env env, X509* cert) {
  return ToDer(env, X509_get_subject_name(cert), i2d_X509_NAME);
}

Napi::Value CertificateNotAfter(Napi::Env env, X509* cert) {
  return ToMilliseconds(env, X509_get0_notAfter(cert));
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

Napi::Value AccessUris(Napi::Env env, X509* cert, int method) {
  const Napi::Array list = Napi::Array::New(env);
  const auto access =
      Extension<AUTHORITY_INFO_ACCESS, AUTHORITY_INFO_ACCESS_free>(cert, NID_info_access);
  for (int index = 0; index < sk_ACCESS_DESCRIPTION_num(access.get()); index++) {
    const ACCESS_DESCRIPTION* entry = sk_ACCESS_DESCRIPTION_value(access.get(), index);
    if (OBJ_obj2nid(entry->method) == method) AppendUri(list, entry->location);
  }
  return list;
}

Napi::Value CaIssuers(Napi::Env env, X509* cert) {
  return AccessUris(env, cert, NID_ad_ca_issuers);
}

Napi::Value OcspResponders(Napi::Env env, X509* cert) { return AccessUris(env, cert, NID_ad_OCSP); }

Napi::Value PointUris(Napi::Env env, X509* cert, int nid) {
  const Napi::Array list = Napi::Array::New(env);
  const auto points = Extension<CRL_DIST_POINTS, CRL_DIST_POINTS_free>(cert, nid);
  for (int index = 0; index < sk_DIST_POINT_num(points.get()); index++) {
    const DIST_POINT_NAME* point = sk_DIST_POINT_value(points.get(), index)->distpoint;
    if (point == nullptr || point->type != 0) continue;
    for (int name = 0; name < sk_GENERAL_NAME_num(point->name.fullname); name++) {
      AppendUri(list, sk_GENERAL_NAME_value(point->name.fullname, name));
    }
  }
  return list;
}

Napi::Value DistributionPoints(Napi::Env env, X509* cert) {
  return PointUris(env, cert, NID_crl_distribution_points);
}

Napi::Value FreshestCrls(Napi::Env env, X509* cert) {
  return PointUris(env, cert, NID_freshest_crl);
}

Napi::Value ToBytes(Napi::Env env, const ASN1_STRING* string) {
  return ToBuffer(env, ASN1_STRING_get0_data(string), ASN1_STRING_length(string));
}

Napi::Value Extensions(Napi::Env env, X509* cert) {
  const Napi::Array list = Napi::Array::New(env);
  for (int index = 0; index < X509_get_ext_count(cert); index++) {
    auto* extension = X509_get_ext(cert, index);
    const Napi::Object entry = Napi::Object::New(env);
    entry.Set("oid", ToText(env, X509_EXTENSION_get_object(extension)));
    entry.Set("critical", X509_EXTENSION_get_critical(extension) != 0);
    entry.Set("value", ToBytes(env, X509_EXTENSION_get_data(extension)));
    entry.Set("isSupported", X509_supported_extension(extension) != 0);
    Append(list, entry);
  }
  return list;
}

// Null unless the value is one of ASN.1's character strings.
Napi::Value CharactersOf(Napi::Env env, int type, const ASN1_STRING* value) {
  constexpr auto kCharacterStrings = B_ASN1_DIRECTORYSTRING | B_ASN1_DISPLAYTEXT;
  if ((ASN1_tag2bit(type) & kCharacterStrings) == 0) return env.Null();
  unsigned char* text = nullptr;
  const int size = ASN1_STRING_to_UTF8(&text, value);
  const Memory<unsigned char> owner(text);
  if (size < 0) return env.Null();
  return Napi::String::New(env, size > 0 ? reinterpret_cast<const char*>(text) : "", size);
}

Napi::Value ToOtherName(Napi::Env env, const OTHERNAME* name) {
  const Napi::Object entry = Napi::Object::New(env);
  entry.Set("oid", ToText(env, name->type_id));
  // The value is a union, whose string is used only if the type says that it has one.
  entry.Set("value", CharactersOf(env, name->value->type, name->value->value.asn1_string));
  entry.Set("der", ToDer(env, name->value, i2d_ASN1_TYPE));
  return entry;
}

Napi::Value ToDirectoryName(Napi::Env env, const X509_NAME* name) {
  const Napi::Array attributes = Napi::Array::New(env);
  for (int index = 0; index < X509_NAME_entry_count(name); index++) {
    const X509_NAME_ENTRY* part = X509_NAME_get_entry(name, index);
    const ASN1_STRING* value = X509_NAME_ENTRY_get_data(part);
    const Napi::Object attribute = Napi::Object::New(env);
    attribute.Set("oid", ToText(env, X509_NAME_ENTRY_get_object(part)));
    attribute.Set("value", CharactersOf(env, ASN1_STRING_type(value), value));
    Append(attributes, attribute);
  }
  const Napi::Object entry = Napi::Object::New(env);
  entry.Set("attributes", attributes);
  entry.Set("der", ToDer(env, name, i2d_X509_NAME));
  return entry;
}

Napi::Value ToAltName(Napi::Env env, const GENERAL_NAME* name) {
  if (name->type == GEN_OTHERNAME) return ToOtherName(env, name->d.otherName);
  if (name->type == GEN_DIRNAME) return ToDirectoryName(env, name->d.directoryName);
  return ToBytes(env, name->d.ia5);
}

Napi::Value AltNames(Napi::Env env, X509* cert) {
  const auto names = Extension<GENERAL_NAMES, GENERAL_NAMES_free>(cert, NID_subject_alt_name);
  const Napi::Object lists = Napi::Object::New(env);
  for (const auto& [key, type] : kAltNameTypes) {
    const Napi::Array list = Napi::Array::New(env);
    for (int index = 0; index < sk_GENERAL_NAME_num(names.get()); index++) {
      const GENERAL_NAME* name = sk_GENERAL_NAME_value(names.get(), index);
      if (name->type == type) Append(list, ToAltName(env, name));
    }
    lists.Set(key, list);
  }
  return lists;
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
  Export(exports, "certificateNotAfter", CertificateNotAfter);
  Export(exports, "certificateIssuer", CertificateIssuer);
  Export(exports, "certificateCaIssuers", CaIssuers);
  Export(exports, "certificateDistributionPoints", DistributionPoints);
  Export(exports, "certificateOcspResponders", OcspResponders);
  Export(exports, "certificateFreshestCrls", FreshestCrls);
  Export(exports, "certificateExtensions", Extensions);
  Export(exports, "certificateAltNames", AltNames);
  Export(exports, "certificateMustStaple", MustStaple);
}

}  // namespace openssl_verify
