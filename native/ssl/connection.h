// SSL: our side of one connection, from before Node makes the SSL until after Node frees it.
#pragma once

#include "napi/js.h"
#include "ssl/dane.h"
#include "ssl/stage.h"
#include "x509/host.h"

namespace openssl_verify {

// Marks this thread while libssl waits for JavaScript, during which Node must not free an SSL.
class InsideLibssl : Pinned {
 public:
  InsideLibssl() noexcept;
  ~InsideLibssl();

  static bool Now() noexcept;
};

class Connection final : public Host {
 public:
  // What JavaScript wants of the SSL. Node overwrites some of it, so Enforce keeps putting it back.
  struct Settings {
    int mode = SSL_VERIFY_NONE;
    int security_level = -1;
    int session_timeout = 0;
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
    std::unique_ptr<TlsaMatch> tlsa;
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
  Connection(const Connection&) = delete;
  Connection(Connection&&) = delete;
  Connection& operator=(const Connection&) = delete;
  Connection& operator=(Connection&&) = delete;
  ~Connection() override;

  // Ownership, in connection.cc.
  static void Register();
  static Connection* Of(const SSL* ssl) noexcept;
  // The SSL that this thread makes until EndClaim becomes ours. That fails, and leaves us none,
  // unless it made exactly one.
  void Claim() noexcept;
  void EndClaim() noexcept;

  // Control, in handshake.cc.
  void Enforce() noexcept;
  // Fails the handshake in every mode, and lets no more data through.
  void Abort(int error = X509_V_ERR_APPLICATION_VERIFICATION) noexcept;
  void Suspend();
  void Resume() noexcept;
  void HoldInput(bool hold) noexcept { wait_ = hold ? Wait::kInputHeld : Wait::kNone; }
  void RequestCertificate();

  // Events from libssl, in handshake.cc.
  bool OnVersion(int version) noexcept;
  void OnProgress(int where) noexcept;
  bool OnRead() noexcept;
  int OnClientCertificate() noexcept;
  bool OnStatus() noexcept;
  bool Begin(Verifier* verifier, X509_STORE_CTX* ctx) noexcept;
  void End(Verifier* verifier, X509_STORE_CTX* ctx, bool retries,
           bool failed_late) noexcept override;
  bool Guarded(const std::function<void()>& call) noexcept override;

  // Verifies the peer again, as a handshake would now, and tells `end` of the outcome. It changes
  // nothing about the connection. In reverify.cc.
  void Reverify(CertStack issuers, Napi::Object verification, Napi::Value end);

  // Throws unless the SSL exists.
  [[nodiscard]] SSL* ssl() const;
  [[nodiscard]] bool is_open() const { return ssl_ != nullptr; }
  [[nodiscard]] bool has_begun() const { return has_begun_; }
  [[nodiscard]] bool aborted() const {
    return stage_ == Stage::kFailing || stage_ == Stage::kFailed;
  }
  // Whether the SSL that we hold has finished a handshake that went through our checks.
  [[nodiscard]] bool verified() const { return is_open() && HasFinished(stage_) && !aborted(); }
  // Under way, or asked for.
  [[nodiscard]] bool renegotiating() const {
    return stage_ == Stage::kRenegotiating ||
           (is_open() && HasFinished(stage_) && SSL_renegotiate_pending(ssl_) == 1);
  }
  [[nodiscard]] int mode() const noexcept;
  // The mode, the security level and the signature algorithms in force.
  [[nodiscard]] std::string Terms() const;
  [[nodiscard]] bool Allows(const SSL_CIPHER* cipher) const noexcept;
  [[nodiscard]] X509_VERIFY_PARAM* param() const override { return param_.get(); }
  [[nodiscard]] const Outcome& outcome() const { return outcome_; }
  Settings& settings() { return settings_; }

 private:
  static void OnNew(void* ssl, void* value, CRYPTO_EX_DATA* data, int index, long argl, void* argp);
  static void OnFree(void* ssl, void* value, CRYPTO_EX_DATA* data, int index, long argl,
                     void* argp);
  static int Index() noexcept;
  void Bind(SSL* ssl) noexcept;
  void Unbind() noexcept;

  // Runs `body` with the listener. If it throws, the connection is aborted.
  template <typename Body>
  bool Tell(const Body& body) noexcept;
  void Advance(Event event) noexcept { stage_ = Next(stage_, event); }
  [[nodiscard]] bool suspended() const { return wait_ == Wait::kSuspended; }
  void OnHello() noexcept;
  void EnforceStrength() noexcept;
  void EnforceParam() noexcept;
  void EnforceStore() noexcept;
  void UseCheckTime(X509_STORE_CTX* ctx) const noexcept;
  void LimitInput() noexcept;
  void Renegotiate() noexcept;
  [[nodiscard]] bool SkippedChecks() const noexcept;
  void Complete() noexcept;
  void Publish() noexcept;

  // Weak: the socket owns the listener, which owns us.
  Napi::ObjectReference listener_;
  SSL* ssl_ = nullptr;
  // What the SSL had when we last looked. The SSL_CTX is only ever compared.
  const SSL_CTX* enforced_ctx_ = nullptr;
  StorePtr enforced_store_;
  // Apart from the stage, which an abort moves on too.
  bool has_begun_ = false;
  int hello_level_ = 0;
  int hello_mode_ = SSL_VERIFY_NONE;
  Verifier* verifier_ = nullptr;
  ParamPtr param_;
  Settings settings_;
  Outcome outcome_;
  int nodes_mode_ = SSL_VERIFY_NONE;
  Stage stage_ = Stage::kNew;
  Progress progress_ = Progress::kUnchecked;
  Wait wait_ = Wait::kNone;
};

// Its handle is a Host's, and there is no other kind of Host.
template <>
inline Connection* From(Napi::Value value) {
  // NOLINTNEXTLINE(cppcoreguidelines-pro-type-static-cast-downcast)
  return static_cast<Connection*>(From<Host*>(value));
}

}  // namespace openssl_verify
