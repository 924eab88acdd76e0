#include "beyond/crl_outline.h"

#include <climits>
#include <string>

#include "napi/failure.h"

namespace openssl_verify {
namespace {

using Der = std::string;

template <typename T>
Der Encode(const T* object, int (*encode)(const T*, unsigned char**)) {
  if (object == nullptr) return {};
  unsigned char* der = nullptr;
  const int size = encode(object, &der);
  const Memory<unsigned char> owner(der);
  Check(size > 0, "i2d");
  return {reinterpret_cast<const char*>(der), static_cast<size_t>(size)};
}

Der Element(int tag, int tag_class, bool constructed, const Der& contents) {
  Check(contents.size() < INT_MAX / 2, "ASN1_put_object");
  const int length = static_cast<int>(contents.size());
  const int form = static_cast<int>(constructed);
  Der header(ASN1_object_size(form, length, tag) - length, '\0');
  auto* out = reinterpret_cast<unsigned char*>(header.data());
  ASN1_put_object(&out, form, length, tag, tag_class);
  return header + contents;
}

Der Primitive(int tag, const Der& contents) {
  return Element(tag, V_ASN1_UNIVERSAL, false, contents);
}

Der Sequence(const Der& contents) {
  return Element(V_ASN1_SEQUENCE, V_ASN1_UNIVERSAL, true, contents);
}

Der Tagged(int tag, const Der& contents) {
  return Element(tag, V_ASN1_CONTEXT_SPECIFIC, true, contents);
}

bool IsAuthorityKeyId(const X509_CRL* crl, int index) {
  return OBJ_obj2nid(X509_EXTENSION_get_object(X509_CRL_get_ext(crl, index))) ==
         NID_authority_key_identifier;
}

// Says that the signer's certificate has this serial number and was issued by the empty name.
Der UnmatchableAuthorityKeyId() {
  const Der issuer = Tagged(1, Tagged(GEN_DIRNAME, Sequence({})));
  const Der serial = Element(2, V_ASN1_CONTEXT_SPECIFIC, false, "not a base CRL");
  return Sequence(Encode(OBJ_nid2obj(NID_authority_key_identifier), i2d_ASN1_OBJECT) +
                  Primitive(V_ASN1_OCTET_STRING, Sequence(issuer + serial)));
}

// Through DER, because OpenSSL interprets the extensions only while it parses.
CrlPtr Assemble(const X509_CRL* crl, const Der& extensions) {
  const X509_ALGOR* signature_algorithm = nullptr;
  X509_CRL_get0_signature(crl, nullptr, &signature_algorithm);
  const Der algorithm = Encode(signature_algorithm, i2d_X509_ALGOR);
  const Der body = Primitive(V_ASN1_INTEGER, Der(1, X509_CRL_VERSION_2)) + algorithm +
                   Encode<X509_NAME>(X509_CRL_get_issuer(crl), i2d_X509_NAME) +
                   Encode(X509_CRL_get0_lastUpdate(crl), i2d_ASN1_TIME) +
                   Encode(X509_CRL_get0_nextUpdate(crl), i2d_ASN1_TIME) +
                   (extensions.empty() ? Der() : Tagged(0, Sequence(extensions)));
  // Seven bits, which OpenSSL refuses as a signature before it does any arithmetic.
  const Der signature = Primitive(V_ASN1_BIT_STRING, Der{'\1', '\0'});
  const Der der = Sequence(Sequence(body) + algorithm + signature);
  const auto* in = reinterpret_cast<const unsigned char*>(der.data());
  return CrlPtr(Checked(d2i_X509_CRL(nullptr, &in, static_cast<int>(der.size())), "d2i_X509_CRL"));
}

Der EncodeExtension(const X509_CRL* crl, int index) {
  return Encode<X509_EXTENSION>(X509_CRL_get_ext(crl, index), i2d_X509_EXTENSION);
}

}  // namespace

CrlPtr OutlineOf(const X509_CRL* crl) {
  Der extensions;
  for (int index = 0; index < X509_CRL_get_ext_count(crl); index++) {
    extensions += EncodeExtension(crl, index);
  }
  return Assemble(crl, extensions);
}

CrlPtr CompleteOutlineOf(const X509_CRL* delta) {
  const int mark = X509_CRL_get_ext_by_NID(delta, NID_delta_crl, -1);
  Der extensions;
  for (int index = 0; index < X509_CRL_get_ext_count(delta); index++) {
    if (index != mark) extensions += EncodeExtension(delta, index);
  }
  return Assemble(delta, extensions);
}

// OpenSSL selects a base by the authority key ID that it parsed, and pairs a delta with a base by
// the bytes of that extension. So the outline is parsed with a false one, then given the true one.
CrlPtr DeltaOnlyOutlineOf(const X509_CRL* delta) {
  const int count = X509_CRL_get_ext_count(delta);
  Der extensions = UnmatchableAuthorityKeyId();
  for (int index = 0; index < count; index++) {
    if (!IsAuthorityKeyId(delta, index)) extensions += EncodeExtension(delta, index);
  }
  CrlPtr outline = Assemble(delta, extensions);
  X509_EXTENSION_free(X509_CRL_delete_ext(outline.get(), 0));
  for (int index = 0; index < count; index++) {
    if (!IsAuthorityKeyId(delta, index)) continue;
    Check(X509_CRL_add_ext(outline.get(), X509_CRL_get_ext(delta, index), -1) == 1,
          "X509_CRL_add_ext");
  }
  return outline;
}

}  // namespace openssl_verify
