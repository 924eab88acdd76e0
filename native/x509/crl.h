// X509_CRL
#pragma once

#include "napi/js.h"

namespace openssl_verify {

Napi::Value ToHandles(Napi::Env env, const STACK_OF(X509_CRL)* crls);

void ExportCrl(Napi::Object exports);

}  // namespace openssl_verify
