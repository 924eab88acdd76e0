#include "ssl/session.h"

#include <openssl/rand.h>

#include <algorithm>
#include <array>
#include <cstring>
#include <limits>

namespace openssl_verify {
namespace {

// Seconds since 1970. In a session it is eight bytes, the most significant first.
using Expiry = int64_t;
constexpr Expiry kNever = std::numeric_limits<Expiry>::max();
constexpr int kByteBits = 8;

Expiry ExpiryOf(const X509* cert, std::time_t now) noexcept {
  constexpr int64_t kDay = 86400;
  const Owner<ASN1_TIME, ASN1_TIME_free> from(ASN1_TIME_set(nullptr, now));
  int days = 0;
  int seconds = 0;
  const bool is_known =
      from != nullptr && ASN1_TIME_diff(&days, &seconds, from.get(), X509_get0_notAfter(cert)) == 1;
  if (!is_known) return now;
  const int64_t left = days * kDay + seconds;
  return left < 0 ? kNever : now + left;
}

Expiry ExpiryOf(X509_STORE_CTX* ctx, std::time_t now) noexcept {
  const auto flags = X509_VERIFY_PARAM_get_flags(X509_STORE_CTX_get0_param(ctx));
  if ((flags & (X509_V_FLAG_NO_CHECK_TIME | X509_V_FLAG_USE_CHECK_TIME)) != 0) return kNever;
  const STACK_OF(X509)* chain = X509_STORE_CTX_get0_chain(ctx);
  // A cert verify callback may have built none.
  if (sk_X509_num(chain) <= 0) return ExpiryOf(X509_STORE_CTX_get0_cert(ctx), now);
  Expiry first = kNever;
  for (int index = 0; index < sk_X509_num(chain); index++) {
    first = std::min(first, ExpiryOf(sk_X509_value(chain, index), now));
  }
  return first;
}

Expiry ExpiryOf(SSL_SESSION* session) noexcept {
  void* data = nullptr;
  size_t size = 0;
  if (session != nullptr) SSL_SESSION_get0_ticket_appdata(session, &data, &size);
  std::array<unsigned char, sizeof(Expiry)> note{};
  if (size != note.size()) return kNever;
  std::memcpy(note.data(), data, size);
  uint64_t expiry = 0;
  for (const unsigned char byte : note) expiry = expiry << kByteBits | byte;
  return static_cast<Expiry>(expiry & kNever);
}

using IdContext = std::array<unsigned char, SSL_MAX_SID_CTX_LENGTH>;

bool Randomize(IdContext& id) noexcept { return RAND_bytes(id.data(), sizeof id) == 1; }

void SetIdContext(SSL* ssl, Bytes id) {
  Check(SSL_set_session_id_context(ssl, id.data, id.size) == 1, "SSL_set_session_id_context");
}

}  // namespace

bool NoteExpiry(SSL* ssl, X509_STORE_CTX* ctx, std::time_t verified_at) noexcept {
  auto expiry = static_cast<uint64_t>(ExpiryOf(ctx, verified_at));
  std::array<unsigned char, sizeof(Expiry)> note{};
  for (auto byte = note.rbegin(); byte != note.rend(); ++byte, expiry >>= kByteBits) {
    *byte = static_cast<unsigned char>(expiry);
  }
  SSL_SESSION* session = SSL_get_session(ssl);
  return session != nullptr &&
         SSL_SESSION_set1_ticket_appdata(session, note.data(), note.size()) == 1;
}

bool HasExpired(SSL_SESSION* session) noexcept { return ExpiryOf(session) <= std::time(nullptr); }

bool LimitTimeout(SSL* ssl) noexcept {
  SSL_SESSION* session = SSL_get_session(ssl);
  if (session == nullptr) return true;
  // libssl counts the last second in, and the clock may tick before it dates the ticket.
  constexpr int64_t kMargin = 2;
  const int64_t left = ExpiryOf(session) - std::time(nullptr) - kMargin;
  if (left >= SSL_SESSION_get_timeout(session)) return true;
  if (left > 0) return SSL_SESSION_set_timeout(session, static_cast<long>(left)) == 1;
  // A timeout of zero would be read back as three seconds.
  IdContext id{};
  return Randomize(id) && SSL_SESSION_set1_id_context(session, id.data(), sizeof id) == 1;
}

bool ForbidResumption(SSL* ssl) noexcept {
  IdContext id{};
  return Randomize(id) && SSL_set_session_id_context(ssl, id.data(), sizeof id) == 1;
}

// A server skips a session with another id context, but a client would fail the handshake over it.
void ResumeOnly(SSL* ssl, Bytes id) {
  SSL_SESSION* offered = SSL_is_server(ssl) == 0 ? SSL_get_session(ssl) : nullptr;
  if (offered != nullptr) {
    unsigned int size = 0;
    const unsigned char* bound = SSL_SESSION_get0_id_context(offered, &size);
    const bool matches =
        static_cast<int>(size) == id.size && std::memcmp(bound, id.data, size) == 0;
    if (!matches || HasExpired(offered)) {
      Check(SSL_set_session(ssl, nullptr) == 1, "SSL_set_session");
      SSL_set_verify_result(ssl, X509_V_OK);
      return;
    }
  }
  if (offered != nullptr || SSL_is_server(ssl) == 1) SetIdContext(ssl, id);
}

void StampSession(SSL* ssl, Bytes id) {
  SetIdContext(ssl, id);
  SSL_SESSION* session = SSL_get_session(ssl);
  if (session == nullptr) return;
  Check(SSL_SESSION_set1_id_context(session, id.data, id.size) == 1, "SSL_SESSION_set1_id_context");
}

}  // namespace openssl_verify
