#include "ssl/session.h"

#include <openssl/rand.h>

#include <algorithm>
#include <array>
#include <cstring>
#include <ctime>
#include <iterator>
#include <limits>
#include <vector>

namespace openssl_verify {
namespace {

// Seconds since 1970. In a session it is eight bytes, the most significant first.
using Expiry = int64_t;
constexpr Expiry kNever = std::numeric_limits<Expiry>::max();
constexpr int kByteBits = 8;

using IdContext = std::array<unsigned char, SSL_MAX_SID_CTX_LENGTH>;

bool Randomize(IdContext& id) noexcept { return RAND_bytes(id.data(), sizeof id) == 1; }

void SetIdContext(SSL* ssl, Bytes id) {
  Check(SSL_set_session_id_context(ssl, id.data, id.size) == 1, "SSL_set_session_id_context");
}

}  // namespace

void WriteNote(SSL* ssl, int64_t end, Bytes note) {
  std::vector<unsigned char> data(sizeof(Expiry));
  auto rest = static_cast<uint64_t>(std::max<Expiry>(end, 0));
  for (auto byte = data.rbegin(); byte != data.rend(); ++byte, rest >>= kByteBits) {
    *byte = static_cast<unsigned char>(rest);
  }
  std::copy_n(note.data, note.size, std::back_inserter(data));
  SSL_SESSION* session = Checked(SSL_get_session(ssl), "SSL_get_session");
  Check(SSL_SESSION_set1_ticket_appdata(session, data.data(), data.size()) == 1,
        "SSL_SESSION_set1_ticket_appdata");
}

std::pair<int64_t, Bytes> ReadNote(SSL_SESSION* session) noexcept {
  void* data = nullptr;
  size_t size = 0;
  if (session != nullptr) SSL_SESSION_get0_ticket_appdata(session, &data, &size);
  if (size < sizeof(Expiry)) return {kNever, {}};
  const auto* next = static_cast<const unsigned char*>(data);
  uint64_t end = 0;
  for (size_t count = 0; count < sizeof(Expiry); count++) end = end << kByteBits | *next++;
  return {static_cast<Expiry>(end & kNever), {next, static_cast<int>(size - sizeof(Expiry))}};
}

bool HasExpired(SSL_SESSION* session) noexcept {
  return ReadNote(session).first <= std::time(nullptr);
}

bool LimitTimeout(SSL* ssl, int timeout) noexcept {
  SSL_SESSION* session = SSL_get_session(ssl);
  if (session == nullptr) return true;
  if (timeout > 0 && SSL_SESSION_set_timeout(session, timeout) != 1) return false;
  // libssl counts the last second in, and the clock may tick before it dates the ticket.
  constexpr int64_t kMargin = 2;
  const int64_t left = ReadNote(session).first - std::time(nullptr) - kMargin;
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
