// X509
#pragma once

#include "napi/js.h"

namespace openssl_verify {

// `with_trust` also reads the settings that follow a TRUSTED CERTIFICATE.
CertPtr ParseCertificate(Bytes der, bool with_trust);

// What a certificate of `size` bytes takes in memory once it is parsed, roughly.
constexpr int64_t CertificateWeight(int size) { return 4096 + int64_t{2} * size; }

Napi::Value ToHandles(Napi::Env env, const STACK_OF(X509)* certs);

void ExportCertificate(Napi::Object exports);

}  // namespace openssl_verify
