// Freeing a CRL of a million entries takes a tenth of a second, so a thread of its own does it.
#pragma once

#include "napi/owners.h"

namespace openssl_verify {

// Callable from any thread, and from a finalizer. Frees at once if no thread can be started.
void FreeInBackground(CrlPtr crl) noexcept;

}  // namespace openssl_verify
