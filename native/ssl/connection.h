// SSL: our side of one connection, from before Node makes the SSL until after Node frees it.
#pragma once

#include <ctime>

#include "napi/js.h"

namespace openssl_verify {

class Context;
class Verifier;

// The connection that `ctx` verifies for, or null.
const SSL* SslOf(X509_STORE_CTX* ctx) noexcept;

// Marks this thread while libssl waits for JavaScript, during which Node must not free an SSL.
class InsideLibssl : Pinned {
 public:
  InsideLibssl() noexcept;
  ~InsideLibssl();

  static bool Now() noexcept;
};

class Connection : Pinned {
 public:
  // What JavaScript wants of the SSL. Node overwrites some of it, so Enforce keeps putting it back.
  struct Settings {
    int mode = SSL_VERIFY_NONE;
    int security_level = -1;
    bool cert_verify = false;
    bool client_cert = false;
    bool status = false;
    bool chain_from_store = false;
    StoreSlot store = std::make_shared<StorePtr>();
    CertStack client_cas;
    std::string sigalgs;
  };

  // What is known of the peer. A certificate gets here only once it counts: on a server, after the
  // client's Finished message.
  struct Outcome {
    int64_t verify_result = X509_V_OK;
    CertPtr peer;
    CertStack chain;
  };

  // Surrounds JavaScript that runs on libssl's stack. A null connection makes it a no-op.
  class CallGuard : Pinned {
   public:
    explicit CallGuard(Connection* connection) noexcept;
    ~CallGuard();

   private:
    InsideLibssl inside_;
    Connection* connection_;
    SslPtr ssl_;
    int shutdown_ = 0;
  };

  explicit Connection(Napi::Object listener);
  ~Connection();

  // Ownership, in connection.cc.
  static void Register();
  static Connection* Of(const SSL* ssl) noexcept;
  // As Of, but first corrects what SSL_new had to guess about a bare secureContext.
  static Connection* Confirm(SSL* ssl) noexcept;
  // The next SSL that this thread makes from `context` becomes ours. Null stands for any SSL_CTX
  // that is not a Context.
  void Claim(const Context* context) noexcept;
  bool EndClaim() noexcept;

  // Control, in handshake.cc.
  void Enforce() noexcept;
  // Fails the handshake in every mode, and lets no more data through.
  void Abort() noexcept;
  void Suspend();
  void Resume() noexcept;
  void HoldInput(bool hold) noexcept { holds_input_ = hold; }
  void RequestCertificate();

  // Events from libssl, in handshake.cc.
  static bool OnVersion(SSL* ssl, int version) noexcept;
  void OnProgress(int where) noexcept;
  bool OnRead() noexcept;
  int OnClientCertificate() noexcept;
  bool OnStatus() noexcept;
  bool Begin(Verifier* verifier, X509_STORE_CTX* ctx) noexcept;
  void End(Verifier* verifier, X509_STORE_CTX* ctx, bool retries, bool failed_late) noexcept;

  // Throws unless the SSL exists.
  [[nodiscard]] SSL* ssl() const;
  [[nodiscard]] bool is_open() const { return ssl_ != nullptr; }
  [[nodiscard]] bool aborted() const { return aborted_; }
  [[nodiscard]] bool established() const { return established_ && !aborted_; }
  [[nodiscard]] bool renegotiating() const { return renegotiating_; }
  [[nodiscard]] int mode() const noexcept;
  [[nodiscard]] bool Allows(const SSL_CIPHER* cipher) const noexcept;
  [[nodiscard]] X509_VERIFY_PARAM* param() const { return param_.get(); }
  [[nodiscard]] const Outcome& outcome() const { return outcome_; }
  Settings& settings() { return settings_; }

 private:
  static void OnNew(void* ssl, void* value, CRYPTO_EX_DATA* data, int index, long argl, void* argp);
  static void OnFree(void* ssl, void* value, CRYPTO_EX_DATA* data, int index, long argl,
                     void* argp);
  static int Index() noexcept;
  static void AdoptBare(SSL* ssl, const Context* context) noexcept;
  bool Bind(SSL* ssl) noexcept;
  void Unbind() noexcept;

  // Runs `body` with the listener. If it throws, the connection is aborted.
  template <typename Body>
  bool Tell(const Body& body) noexcept;
  void Greet() noexcept;
  void EnforceStrength() noexcept;
  void EnforceParam() noexcept;
  void EnforceStore() noexcept;
  void StemInput() noexcept;
  void Renegotiate() noexcept;
  void Complete() noexcept;
  void Publish() noexcept;

  // Weak: the socket owns the listener, which owns us.
  Napi::ObjectReference listener_;
  // Strong, for a socket that JavaScript never sees.
  Napi::ObjectReference keep_alive_;
  // Set for such a socket, and only ever compared.
  const Context* bare_context_ = nullptr;
  SSL* ssl_ = nullptr;
  // What the SSL had when we last looked. The SSL_CTX is only ever compared.
  const SSL_CTX* enforced_ctx_ = nullptr;
  StorePtr enforced_store_;
  int greeted_level_ = 0;
  std::time_t verified_at_ = 0;
  Verifier* verifier_ = nullptr;
  ParamPtr param_;
  Settings settings_;
  Outcome outcome_;
  int nodes_mode_ = SSL_VERIFY_NONE;
  bool started_ = false;
  bool greeted_ = false;
  bool verified_ = false;
  bool status_checked_ = false;
  bool established_ = false;
  bool renegotiating_ = false;
  bool awaits_certificate_ = false;
  bool suspended_ = false;
  bool holds_input_ = false;
  bool aborted_ = false;
};

}  // namespace openssl_verify
