// SSL_SESSION: which connections may resume it, and until when.
#pragma once

#include <ctime>

#include "napi/js.h"

namespace openssl_verify {

// Notes in the session when the first certificate that `ctx` judged expires. One that had expired
// by `verified_at` was accepted so, and does not count. The note is part of a ticket and of a
// session that is saved.
[[nodiscard]] bool NoteExpiry(SSL* ssl, X509_STORE_CTX* ctx, std::time_t verified_at) noexcept;

[[nodiscard]] bool HasExpired(SSL_SESSION* session) noexcept;

// On a server, makes libssl's own timeout end by the expiry. It restarts with each new ticket.
[[nodiscard]] bool LimitTimeout(SSL* ssl) noexcept;

// From now on `ssl` resumes no session, and none that it makes can be resumed.
[[nodiscard]] bool ForbidResumption(SSL* ssl) noexcept;

// Lets only a session that has `id` as its context, and has not expired, resume.
void ResumeOnly(SSL* ssl, Bytes id);

void StampSession(SSL* ssl, Bytes id);

}  // namespace openssl_verify
