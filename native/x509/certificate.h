// X509
#pragma once

#include "napi/js.h"

namespace openssl_verify {

// `with_trust` also reads the settings that follow a TRUSTED CERTIFICATE.
CertPtr ParseCertificate(Bytes der, bool with_trust);

Napi::Value ToHandles(Napi::Env env, const STACK_OF(X509)* certs);

void ExportCertificate(Napi::Object exports);

}  // namespace openssl_verify
