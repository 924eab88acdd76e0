// The cert verify slot of an SSL_CTX, through which each of our handshakes is verified.
#pragma once

#include "napi/owners.h"

namespace openssl_verify {

// Throws if this OpenSSL keeps the slot where we cannot read it.
void LocateCertVerifySlot();

// Puts our callback in the slot. Whatever Node had there runs in the place of X509_verify_cert.
[[nodiscard]] bool TakeCertVerifySlot(SSL_CTX* ctx) noexcept;

}  // namespace openssl_verify
