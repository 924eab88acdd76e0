// Which SSL a Connection belongs to, and for how long.
#include "ssl/connection.h"

#include "ssl/context.h"
#include "ssl/guards.h"

namespace openssl_verify {
namespace {

thread_local Connection* claimant = nullptr;
// Only ever compared.
thread_local const Context* claimed_context = nullptr;
thread_local int libssl_depth = 0;

// Unlike Reset, a destructor cannot throw.
void Drop(Napi::ObjectReference& reference) noexcept {
  const Napi::ObjectReference dropped(std::move(reference));
}

}  // namespace

const SSL* SslOf(X509_STORE_CTX* ctx) noexcept {
  return static_cast<SSL*>(X509_STORE_CTX_get_ex_data(ctx, SSL_get_ex_data_X509_STORE_CTX_idx()));
}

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
  if (!connection_->aborted_ || !connection_->established_) SSL_set_shutdown(ssl_.get(), shutdown_);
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
  const Context* expected = Context::TakeExpected();
  if (claimant != nullptr && claimed_context == expected) {
    std::exchange(claimant, nullptr)->Bind(static_cast<SSL*>(ssl));
  } else if (expected != nullptr) {
    AdoptBare(static_cast<SSL*>(ssl), expected);
  }
}

// On failure the SSL has no connection, which the security callback refuses.
void Connection::AdoptBare(SSL* ssl, const Context* context) noexcept {
  Shielded(context->env(), [&](Napi::Env /*env*/) {
    auto* connection = From<Connection*>(CallMethod(context->listener(), "bareConnection"));
    if (connection->Bind(ssl)) {
      connection->bare_context_ = context;
      connection->keep_alive_ = Napi::Persistent(connection->listener_.Value());
    }
  });
}

Connection* Connection::Confirm(SSL* ssl) noexcept {
  Connection* connection = Of(ssl);
  if (connection != nullptr && (connection->started_ || connection->bare_context_ == nullptr)) {
    return connection;
  }
  // An SSL that comes to our context in the middle of its handshake is not ours.
  const bool is_fresh = SSL_get_state(ssl) == TLS_ST_BEFORE;
  const Context* context = is_fresh ? Context::Of(SSL_get_SSL_CTX(ssl)) : nullptr;
  if (connection != nullptr) {
    if (connection->bare_context_ == context) return connection;
    connection->Unbind();
  }
  if (context != nullptr) AdoptBare(ssl, context);
  return Of(ssl);
}

// May run during garbage collection, with the SSL half taken apart.
void Connection::OnFree(void* /*ssl*/, void* value, CRYPTO_EX_DATA* /*data*/, int /*index*/,
                        long /*argl*/, void* /*argp*/) {
  if (auto* connection = static_cast<Connection*>(value)) {
    connection->ssl_ = nullptr;
    Drop(connection->keep_alive_);
  }
}

void Connection::Claim(const Context* context) noexcept {
  claimant = this;
  claimed_context = context;
  // Left by a read that made no SSL.
  Context::TakeExpected();
}

bool Connection::EndClaim() noexcept {
  if (claimant == this) claimant = nullptr;
  if (ssl_ != nullptr) GuardSecurity(ssl_);
  return ssl_ != nullptr;
}

bool Connection::Bind(SSL* ssl) noexcept {
  if (started_) return false;
  Unbind();
  if (SSL_set_ex_data(ssl, Index(), this) != 1) return false;
  ssl_ = ssl;
  return true;
}

void Connection::Unbind() noexcept {
  if (ssl_ != nullptr) SSL_set_ex_data(std::exchange(ssl_, nullptr), Index(), nullptr);
  Drop(keep_alive_);
}

SSL* Connection::ssl() const {
  if (ssl_ == nullptr) Throw("ERR_SOCKET_CLOSED", "The connection is closed");
  return ssl_;
}

}  // namespace openssl_verify
