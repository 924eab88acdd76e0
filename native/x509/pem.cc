// The containers that certificates come in: PEM and PKCS#7.
#include <openssl/pem.h>
#include <openssl/pkcs7.h>

#include "exports.h"
#include "napi/js.h"

namespace openssl_verify {
namespace {

// The blocks that OpenSSL sees in `text`, or null if it refuses the text.
Napi::Value ReadPem(Napi::Env env, Bytes text) {
  const BioPtr in(Checked(BIO_new_mem_buf(text.data, text.size), "BIO_new_mem_buf"));
  const Napi::Array blocks = Napi::Array::New(env);
  for (;;) {
    char* label = nullptr;
    char* headers = nullptr;
    unsigned char* der = nullptr;
    long size = 0;  // NOLINT(google-runtime-int)
    if (PEM_read_bio(in.get(), &label, &headers, &der, &size) != 1) {
      const bool at_end = ERR_GET_REASON(ERR_peek_last_error()) == PEM_R_NO_START_LINE;
      return at_end ? Napi::Value(blocks) : env.Null();
    }
    const Memory<char> label_owner(label);
    const Memory<char> headers_owner(headers);
    const Memory<unsigned char> der_owner(der);
    const Napi::Object block = Napi::Object::New(env);
    block.Set("label", label);
    block.Set("hasHeaders", *headers != '\0');
    block.Set("der", ToBuffer(env, der, size));
    block.Set("end", text.size - BIO_pending(in.get()));
    Append(blocks, block);
  }
}

Napi::Value UnpackPkcs7(Napi::Env env, Bytes der) {
  const Owner<PKCS7, PKCS7_free> container(
      Checked(d2i_PKCS7(nullptr, &der.data, der.size), "d2i_PKCS7"));
  const PKCS7_SIGNED* content = PKCS7_type_is_signed(container) ? container->d.sign : nullptr;
  if (content == nullptr) Throw("ERR_INVALID_ARG_VALUE", "it is not signed data");
  const Napi::Array crls = Napi::Array::New(env);
  for (int index = 0; index < sk_X509_CRL_num(content->crl); index++) {
    Append(crls, ToDer(env, sk_X509_CRL_value(content->crl, index), i2d_X509_CRL));
  }
  const Napi::Object result = Napi::Object::New(env);
  result.Set("certs", ToDer(env, content->cert));
  result.Set("crls", crls);
  return result;
}

}  // namespace

void ExportPem(Napi::Object exports) {
  Export(exports, "readPem", ReadPem);
  Export(exports, "unpackPkcs7", UnpackPkcs7);
}

}  // namespace openssl_verify
