// The X509_STORE that node:tls uses when it is given no `ca`.
#pragma once

#include <napi.h>

namespace openssl_verify {

void ExportNodeRoots(Napi::Object exports);

}  // namespace openssl_verify
