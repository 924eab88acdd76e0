// The libssl callbacks through which a Connection keeps hold of an SSL that Node also configures.
#pragma once

#include "napi/owners.h"

namespace openssl_verify {

// The security callback is the one hook that every new SSL inherits and that Node leaves alone.
void GuardContext(SSL_CTX* ctx) noexcept;
void GuardSecurity(SSL* ssl) noexcept;

// Puts the remaining callbacks in front of Node's, which are in place once the handshake starts.
void GuardHandshake(SSL* ssl) noexcept;

// Node resets these slots of the SSL_CTX for its other sockets.
void GuardKeylog(SSL* ssl) noexcept;
void GuardStatus(SSL* ssl) noexcept;

}  // namespace openssl_verify
