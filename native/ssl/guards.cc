#include "ssl/guards.h"

#include <atomic>

#include "ssl/connection.h"
#include "ssl/context.h"

namespace openssl_verify {
namespace {

using SecurityCallback = int (*)(const SSL*, const SSL_CTX*, int, int, int, void*, void*);
using InfoCallback = void (*)(const SSL*, int, int);
using StatusCallback = int (*)(SSL*, void*);
using KeylogCallback = void (*)(const SSL*, const char*);

// The functions that ours stand in front of. Each is the same for the whole process.
std::atomic<SecurityCallback> libssl_security{nullptr};
std::atomic<InfoCallback> node_info{nullptr};
std::atomic<StatusCallback> node_status{nullptr};
std::atomic<KeylogCallback> node_keylog{nullptr};

int OnSecurity(const SSL* ssl, const SSL_CTX* ctx, int operation, int bits, int nid, void* other,
               void* data) noexcept {
  if (ssl != nullptr) {
    Connection* connection = Connection::Of(ssl);
    if (connection == nullptr) {
      if (const Context* context = Context::Of(SSL_get_SSL_CTX(ssl))) context->ReportForeignUse();
      return 0;
    }
    // libssl checks the version before its first message, and again on reading a ClientHello.
    if (operation == SSL_SECOP_VERSION ? !connection->OnVersion(nid) : connection->aborted())
      return 0;
    const bool is_cipher = (operation & SSL_SECOP_OTHER_TYPE) == SSL_SECOP_OTHER_CIPHER;
    if (is_cipher && !connection->Allows(static_cast<const SSL_CIPHER*>(other))) return 0;
  }
  return libssl_security.load()(ssl, ctx, operation, bits, nid, other, data);
}

void OnInfo(const SSL* ssl, int where, int value) noexcept {
  if (Connection* connection = Connection::Of(ssl)) connection->OnProgress(where);
  // Node emits 'secure' from here, and then runs whatever awaits the socket.
  const InsideLibssl inside;
  if (const InfoCallback next = node_info.load()) next(ssl, where, value);
}

long OnInput(BIO* bio, int operation, const char* /*data*/, size_t /*size*/, int /*argi*/,
             long /*argl*/, int result, size_t* /*processed*/) noexcept {
  if (operation != BIO_CB_READ) return result;
  Connection* connection = Connection::Of(reinterpret_cast<SSL*>(BIO_get_callback_arg(bio)));
  if (connection != nullptr && connection->OnRead()) return result;
  BIO_set_retry_read(bio);
  return -1;
}

int OnClientCertificate(SSL* ssl, void* /*unused*/) noexcept {
  Connection* connection = Connection::Of(ssl);
  return connection == nullptr ? 0 : connection->OnClientCertificate();
}

// This and OnKeylog follow a verification, so Node runs in them the microtasks that it queued.
int OnStatus(SSL* ssl, void* data) noexcept {
  Connection* connection = Connection::Of(ssl);
  if (connection != nullptr && !connection->OnStatus()) return 0;
  const Connection::CallGuard guard(connection);
  const StatusCallback next = node_status.load();
  if (next != nullptr) return next(ssl, data);
  return SSL_is_server(ssl) == 1 ? SSL_TLSEXT_ERR_NOACK : 1;
}

void OnKeylog(const SSL* ssl, const char* line) noexcept {
  const Connection::CallGuard guard(Connection::Of(ssl));
  node_keylog.load()(ssl, line);
}

}  // namespace

void GuardContext(SSL_CTX* ctx) noexcept {
  libssl_security = SSL_CTX_get_security_callback(ctx);
  SSL_CTX_set_security_callback(ctx, OnSecurity);
}

void GuardSecurity(SSL* ssl) noexcept { SSL_set_security_callback(ssl, OnSecurity); }

void GuardHandshake(SSL* ssl) noexcept {
  InfoCallback unset = nullptr;
  node_info.compare_exchange_strong(unset, SSL_get_info_callback(ssl));
  SSL_set_info_callback(ssl, OnInfo);
  BIO* input = SSL_get_rbio(ssl);
  BIO_set_callback_arg(input, reinterpret_cast<char*>(ssl));
  BIO_set_callback_ex(input, OnInput);
  // Node's certificate callback does nothing on a client.
  if (SSL_is_server(ssl) == 0) SSL_set_cert_cb(ssl, OnClientCertificate, nullptr);
}

void GuardKeylog(SSL* ssl) noexcept {
  SSL_CTX* ctx = SSL_get_SSL_CTX(ssl);
  const KeylogCallback current = SSL_CTX_get_keylog_callback(ctx);
  if (current == nullptr || current == OnKeylog) return;
  KeylogCallback unset = nullptr;
  node_keylog.compare_exchange_strong(unset, current);
  // Another copy of the addon may have put its own in front of ours.
  if (current == node_keylog) SSL_CTX_set_keylog_callback(ctx, OnKeylog);
}

void GuardStatus(SSL* ssl) noexcept {
  SSL_CTX* ctx = SSL_get_SSL_CTX(ssl);
  StatusCallback current = nullptr;
  SSL_CTX_get_tlsext_status_cb(ctx, &current);
  if (current == OnStatus) return;
  node_status = current;
  SSL_CTX_set_tlsext_status_cb(ctx, OnStatus);
}

}  // namespace openssl_verify
