// SSL_SESSION: which connections may resume it, and until when.
#pragma once

#include "napi/js.h"

namespace openssl_verify {

// Writes into the session when it ends, in seconds since 1970, and `note`. Both are part of a
// ticket and of a session that is saved.
void WriteNote(SSL* ssl, int64_t end, Bytes note);

// A session that has no note never ends. The bytes last until the session next changes.
std::pair<int64_t, Bytes> ReadNote(SSL_SESSION* session) noexcept;

[[nodiscard]] bool HasExpired(SSL_SESSION* session) noexcept;

// On a server, makes libssl's own timeout end by then. It restarts with each new ticket.
// `timeout` replaces that of the SSL_CTX, unless it is 0.
[[nodiscard]] bool LimitTimeout(SSL* ssl, int timeout) noexcept;

// From now on `ssl` resumes no session, and none that it makes can be resumed.
[[nodiscard]] bool ForbidResumption(SSL* ssl) noexcept;

// Lets only a session that has `id` as its context, and has not expired, resume.
void ResumeOnly(SSL* ssl, Bytes id);

void StampSession(SSL* ssl, Bytes id);

}  // namespace openssl_verify
