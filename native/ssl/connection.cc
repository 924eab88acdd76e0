// Which SSL a Connection belongs to, and for how long.
#include "ssl/connection.h"

#include "ssl/guards.h"

namespace openssl_verify {
namespace {

// The connection that waits for an SSL, and how many this thread has made since.
thread_local Connection* claimant = nullptr;
thread_local int claimed_count = 0;
thread_local int libssl_depth = 0;

}  // namespace

InsideLibssl::InsideLibssl() noexcept { libssl_depth++; }

InsideLibssl::~InsideLibssl() { libssl_depth--; }

bool InsideLibssl::Now() noexcept { return libssl_depth > 0; }

Connection::CallGuard::CallGuard(Connection* connection) noexcept
    : connection_(connection), ssl_(Share(connection == nullptr ? nullptr : connection->ssl_)) {
  if (ssl_ == nullptr) return;
  // Node 20 would re-enter libssl on socket.write(), which then sends the data unencrypted.
  shutdown_ = SSL_get_shutdown(ssl_.get());
  SSL_set_shutdown(ssl_.get(), SSL_SENT_SHUTDOWN | SSL_RECEIVED_SHUTDOWN);
}

Connection::CallGuard::~CallGuard() {
  if (ssl_ == nullptr) return;
  // An aborted handshake still has an alert to send.
  if (connection_->stage_ != Stage::kFailed) SSL_set_shutdown(ssl_.get(), shutdown_);
}

bool Connection::Guarded(const std::function<void()>& call) noexcept {
  const CallGuard guard(this);
  call();
  return !aborted();
}

Connection::Connection(Napi::Object listener)
    : listener_(Napi::Weak(listener)),
      param_(Checked(X509_VERIFY_PARAM_new(), "X509_VERIFY_PARAM_new")) {}

Connection::~Connection() {
  if (claimant == this) claimant = nullptr;
  Unbind();
}

int Connection::Index() noexcept {
  static const int index = SSL_get_ex_new_index(0, nullptr, OnNew, nullptr, OnFree);
  return index;
}

void Connection::Register() { Check(Index() >= 0, "SSL_get_ex_new_index"); }

Connection* Connection::Of(const SSL* ssl) noexcept {
  return ssl == nullptr ? nullptr : static_cast<Connection*>(SSL_get_ex_data(ssl, Index()));
}

// Runs inside SSL_new, when only the ex_data can be relied on: OpenSSL 3.5 sets the SSL_CTX later.
void Connection::OnNew(void* ssl, void* /*value*/, CRYPTO_EX_DATA* /*data*/, int /*index*/,
                       long /*argl*/, void* /*argp*/) {
  if (claimant != nullptr && claimed_count++ == 0) claimant->Bind(static_cast<SSL*>(ssl));
}

// May run during garbage collection, with the SSL half taken apart.
void Connection::OnFree(void* /*ssl*/, void* value, CRYPTO_EX_DATA* /*data*/, int /*index*/,
                        long /*argl*/, void* /*argp*/) {
  if (auto* connection = static_cast<Connection*>(value)) connection->ssl_ = nullptr;
}

void Connection::Claim() noexcept {
  Unbind();
  claimant = this;
  claimed_count = 0;
}

void Connection::EndClaim() noexcept {
  if (std::exchange(claimant, nullptr) != this || claimed_count != 1) Unbind();
  if (ssl_ != nullptr) GuardSecurity(ssl_);
}

void Connection::Bind(SSL* ssl) noexcept {
  if (stage_ == Stage::kNew && SSL_set_ex_data(ssl, Index(), this) == 1) ssl_ = ssl;
}

void Connection::Unbind() noexcept {
  if (ssl_ != nullptr) SSL_set_ex_data(std::exchange(ssl_, nullptr), Index(), nullptr);
}

SSL* Connection::ssl() const {
  if (ssl_ == nullptr) Throw("ERR_SOCKET_CLOSED", "The connection is closed");
  return ssl_;
}

}  // namespace openssl_verify
