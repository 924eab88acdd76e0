// X509_VERIFY_PARAM
#pragma once

#include "napi/js.h"

namespace openssl_verify {

// Makes `to` equal to `from`, where X509_VERIFY_PARAM_set1 would merge them.
[[nodiscard]] bool OverwriteParam(X509_VERIFY_PARAM* to, const X509_VERIFY_PARAM* from) noexcept;

// Also accepts what has parameters of its own: a store, a connection or a frame number.
template <>
X509_VERIFY_PARAM* From(Napi::Value value);

Napi::Value ReadParam(Napi::Env env, X509_VERIFY_PARAM* param);

void ExportParam(Napi::Object exports);

}  // namespace openssl_verify
