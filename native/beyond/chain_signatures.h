// The step of a verification that checks signatures and dates, with the memory of signatures.
#pragma once

#include "beyond/signature_memory.h"

namespace openssl_verify {

// Has the verifications of one of our stores use the memory.
void RememberSignaturesOf(X509_STORE* store);
// The same for a store in which OpenSSL looks for the issuer of an OCSP responder.
void RememberRespondersOf(X509_STORE* store);

bool RemembersSignatures(X509_STORE_CTX* ctx) noexcept;

}  // namespace openssl_verify
