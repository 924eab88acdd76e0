// PKCS#12 files. A trust store is unpacked by hand, since PKCS12_parse decrypts keys too, at
// whatever cost the file names.
#include <openssl/pkcs12.h>

#include "exports.h"
#include "napi/js.h"

namespace openssl_verify {
namespace {

void FreeSafes(STACK_OF(PKCS7)* safes) { sk_PKCS7_pop_free(safes, PKCS7_free); }
void FreeBags(STACK_OF(PKCS12_SAFEBAG)* bags) {
  sk_PKCS12_SAFEBAG_pop_free(bags, PKCS12_SAFEBAG_free);
}
using Bags = Owner<STACK_OF(PKCS12_SAFEBAG), FreeBags>;

// Null if the algorithm has parameters of another kind.
template <typename T, auto Decode, auto Free>
Owner<T, Free> ParametersOf(const X509_ALGOR* algorithm) {
  const ASN1_TYPE* parameters = algorithm->parameter;
  if (parameters == nullptr || parameters->type != V_ASN1_SEQUENCE) return nullptr;
  const unsigned char* der = ASN1_STRING_get0_data(parameters->value.sequence);
  return Owner<T, Free>(Decode(nullptr, &der, ASN1_STRING_length(parameters->value.sequence)));
}

// Not positive if the cost is unknown, as with scrypt.
int64_t IterationsOf(const X509_ALGOR* algorithm) {
  if (OBJ_obj2nid(algorithm->algorithm) != NID_pbes2) {
    const auto scheme = ParametersOf<PBEPARAM, d2i_PBEPARAM, PBEPARAM_free>(algorithm);
    return scheme == nullptr ? 0 : ASN1_INTEGER_get(scheme->iter);
  }
  const auto scheme = ParametersOf<PBE2PARAM, d2i_PBE2PARAM, PBE2PARAM_free>(algorithm);
  if (scheme == nullptr || OBJ_obj2nid(scheme->keyfunc->algorithm) != NID_id_pbkdf2) return 0;
  const auto function =
      ParametersOf<PBKDF2PARAM, d2i_PBKDF2PARAM, PBKDF2PARAM_free>(scheme->keyfunc);
  return function == nullptr ? 0 : ASN1_INTEGER_get(function->iter);
}

int64_t MacIterations(const PKCS12* file) {
  const X509_ALGOR* algorithm = nullptr;
  const ASN1_INTEGER* iterations = nullptr;
  PKCS12_get0_mac(nullptr, &algorithm, nullptr, &iterations, file);
  // PBMAC1, which is no digest, has a count of its own.
  if (EVP_get_digestbyobj(algorithm->algorithm) == nullptr) return 0;
  return iterations == nullptr ? 1 : ASN1_INTEGER_get(iterations);
}

bool Spend(int64_t& budget, int64_t iterations) {
  if (iterations <= 0 || iterations > budget) return false;
  budget -= iterations;
  return true;
}

// False if a bag holds anything but a certificate or a CRL.
bool Collect(const Bags& bags, Napi::Array certs, Napi::Array crls) {
  for (int index = 0; index < sk_PKCS12_SAFEBAG_num(bags.get()); index++) {
    const PKCS12_SAFEBAG* bag = sk_PKCS12_SAFEBAG_value(bags.get(), index);
    const int type = PKCS12_SAFEBAG_get_nid(bag);
    if (type == NID_certBag) {
      const CertPtr cert(Checked(PKCS12_SAFEBAG_get1_cert(bag), "PKCS12_SAFEBAG_get1_cert"));
      Append(certs, ToDer(certs.Env(), cert.get()));
    } else if (type == NID_crlBag) {
      const CrlPtr crl(Checked(PKCS12_SAFEBAG_get1_crl(bag), "PKCS12_SAFEBAG_get1_crl"));
      Append(crls, ToDer(crls.Env(), crl.get(), i2d_X509_CRL));
    } else {
      return false;
    }
  }
  return true;
}

Napi::Value UnpackPkcs12(Napi::Env env, Bytes der, int64_t budget) {
  const Owner<PKCS12, PKCS12_free> file(
      Checked(d2i_PKCS12(nullptr, &der.data, der.size), "d2i_PKCS12"));
  const Owner<STACK_OF(PKCS7), FreeSafes> safes(
      Checked(PKCS12_unpack_authsafes(file.get()), "PKCS12_unpack_authsafes"));
  // No password and an empty one give different keys, and tools use both.
  const char* password = "";
  if (PKCS12_mac_present(file.get()) == 1) {
    if (!Spend(budget, MacIterations(file.get()))) return ToText(env, "iterations");
    if (PKCS12_verify_mac(file.get(), password, 0) != 1) {
      password = nullptr;
      if (PKCS12_verify_mac(file.get(), password, 0) != 1) return ToText(env, "password");
    }
  }
  const Napi::Array certs = Napi::Array::New(env);
  const Napi::Array crls = Napi::Array::New(env);
  for (int index = 0; index < sk_PKCS7_num(safes.get()); index++) {
    PKCS7* safe = sk_PKCS7_value(safes.get(), index);
    // OpenSSL has followed null pointers here when optional contents were missing.
    Check(safe->d.ptr != nullptr, "PKCS12_unpack_authsafes");
    Bags bags;
    if (PKCS7_type_is_encrypted(safe)) {
      const PKCS7_ENC_CONTENT* content = safe->d.encrypted->enc_data;
      Check(content->enc_data != nullptr, "PKCS12_unpack_p7encdata");
      if (!Spend(budget, IterationsOf(content->algorithm))) return ToText(env, "iterations");
      bags.reset(PKCS12_unpack_p7encdata(safe, password, 0));
      if (bags == nullptr) return ToText(env, "cipher");
    } else {
      bags.reset(Checked(PKCS12_unpack_p7data(safe), "PKCS12_unpack_p7data"));
    }
    if (!Collect(bags, certs, crls)) return ToText(env, "key");
  }
  const Napi::Object result = Napi::Object::New(env);
  result.Set("certs", certs);
  result.Set("crls", crls);
  return result;
}

bool Opens(PKCS12* file, const std::string& password) {
  return PKCS12_mac_present(file) != 1 || PKCS12_verify_mac(file, password.c_str(), -1) == 1 ||
         (password.empty() && PKCS12_verify_mac(file, nullptr, 0) == 1);
}

Napi::Value ParsePkcs12(Napi::Env env, Bytes der, const std::string& password) {
  const Owner<PKCS12, PKCS12_free> file(
      Checked(d2i_PKCS12(nullptr, &der.data, der.size), "d2i_PKCS12"));
  if (!Opens(file.get(), password)) return ToText(env, "password");
  EVP_PKEY* parsed_key = nullptr;
  X509* parsed_cert = nullptr;
  STACK_OF(X509)* parsed_others = nullptr;
  const int ok =
      PKCS12_parse(file.get(), password.c_str(), &parsed_key, &parsed_cert, &parsed_others);
  const KeyPtr key(parsed_key);
  const CertPtr cert(parsed_cert);
  const CertStack others(parsed_others);
  if (ok != 1) return ToText(env, PKCS12_mac_present(file.get()) == 1 ? "cipher" : "password");

  const Napi::Array certs = Napi::Array::New(env);
  if (cert != nullptr) Append(certs, ToDer(env, cert.get()));
  for (int index = 0; index < sk_X509_num(others.get()); index++) {
    Append(certs, ToDer(env, sk_X509_value(others.get(), index)));
  }
  const Napi::Object result = Napi::Object::New(env);
  result.Set("certs", certs);
  result.Set("key", env.Null());
  if (key != nullptr) {
    const Owner<PKCS8_PRIV_KEY_INFO, PKCS8_PRIV_KEY_INFO_free> info(
        Checked(EVP_PKEY2PKCS8(key.get()), "EVP_PKEY2PKCS8"));
    result.Set("key", ToDer(env, info.get(), i2d_PKCS8_PRIV_KEY_INFO));
  }
  return result;
}

}  // namespace

void ExportPkcs12(Napi::Object exports) {
  Export(exports, "unpackPkcs12", UnpackPkcs12);
  Export(exports, "parsePkcs12", ParsePkcs12);
}

}  // namespace openssl_verify
