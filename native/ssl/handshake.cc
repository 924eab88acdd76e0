// What a Connection does as its handshakes proceed.
#include <string_view>

#include "ssl/cert_verify_slot.h"
#include "ssl/connection.h"
#include "ssl/context.h"
#include "ssl/guards.h"
#include "ssl/session.h"
#include "x509/hooks.h"
#include "x509/param.h"
#include "x509/verifier.h"

namespace openssl_verify {
namespace {

NameStack SubjectsOf(const STACK_OF(X509)* certs) noexcept {
  NameStack names(sk_X509_NAME_new_null());
  for (int index = 0; names != nullptr && index < sk_X509_num(certs); index++) {
    NamePtr name(X509_NAME_dup(X509_get_subject_name(sk_X509_value(certs, index))));
    if (name == nullptr || sk_X509_NAME_push(names.get(), name.get()) <= 0) return nullptr;
    std::ignore = name.release();
  }
  return names;
}

// By name, because OpenSSL 3.2 renumbered the states.
bool HasReadFinished(const SSL* ssl) noexcept {
  return std::string_view(SSL_state_string(ssl)) == "TRFIN";
}

bool DemandsCertificate(int mode) noexcept {
  constexpr int kLater = SSL_VERIFY_CLIENT_ONCE | SSL_VERIFY_POST_HANDSHAKE;
  return (mode & (SSL_VERIFY_FAIL_IF_NO_PEER_CERT | kLater)) == SSL_VERIFY_FAIL_IF_NO_PEER_CERT;
}

bool ChecksCrls(const X509_STORE* store) noexcept {
  return store != nullptr &&
         (X509_VERIFY_PARAM_get_flags(X509_STORE_get0_param(store)) & X509_V_FLAG_CRL_CHECK) != 0;
}

}  // namespace

template <typename Body>
bool Connection::Tell(const Body& body) noexcept {
  const CallGuard guard(this);
  if (!Shielded(listener_.Env(), [&](Napi::Env env) { body(env, listener_.Value()); })) Abort();
  return !aborted();
}

int Connection::mode() const noexcept {
  // Under SSL_VERIFY_NONE libssl would go on after a failed verification.
  if (aborted()) return settings_.mode | SSL_VERIFY_PEER;
  // A certificate that Node was told to ask for is asked for in the handshake itself.
  if (nodes_mode_ != SSL_VERIFY_NONE) {
    return (settings_.mode & ~SSL_VERIFY_POST_HANDSHAKE) | nodes_mode_;
  }
  return settings_.mode;
}

std::string Connection::Terms() const {
  return std::to_string(mode()) + ' ' + std::to_string(SSL_get_security_level(ssl())) +
         settings_.sigalgs;
}

// Under an anonymous cipher libssl ignores SSL_VERIFY_PEER, and anyone could pose as the server.
bool Connection::Allows(const SSL_CIPHER* cipher) const noexcept {
  return SSL_CIPHER_get_auth_nid(cipher) != NID_auth_null || SSL_is_server(ssl_) == 1 ||
         mode() == SSL_VERIFY_NONE;
}

void Connection::Enforce() noexcept {
  if (ssl_ == nullptr || stage_ < Stage::kHandshaking) return;
  if (SSL_get_verify_callback(ssl_) != OnVerify) nodes_mode_ |= SSL_get_verify_mode(ssl_);
  SSL_set_verify(ssl_, mode(), OnVerify);
  GuardSecurity(ssl_);
  EnforceStrength();
  if (!TakeCertVerifySlot(SSL_get_SSL_CTX(ssl_))) Abort();
  GuardKeylog(ssl_);
  if (SSL_is_server(ssl_) == 0) GuardStatus(ssl_);
  EnforceParam();
  EnforceStore();
}

// On a second ClientHello Node 20 moves the SSL to the SNI context, whose limits replace ours.
void Connection::EnforceStrength() noexcept {
  const SSL_CTX* ctx = SSL_get_SSL_CTX(ssl_);
  if (std::exchange(enforced_ctx_, ctx) != ctx) {
    if (SSL_get_security_level(ssl_) < hello_level_) SSL_set_security_level(ssl_, hello_level_);
    std::string& sigalgs = settings_.sigalgs;
    if (!sigalgs.empty() && SSL_set1_sigalgs_list(ssl_, sigalgs.data()) != 1) Abort();
  }
  if (settings_.security_level >= 0) SSL_set_security_level(ssl_, settings_.security_level);
}

void Connection::EnforceParam() noexcept {
  X509_VERIFY_PARAM* param = SSL_get0_param(ssl_);
  if (!OverwriteParam(param, param_.get())) Abort();
  const X509_STORE* store = settings_.store->get();
  if (store == nullptr || X509_VERIFY_PARAM_get_auth_level(param) >= 0) return;
  // libssl would replace the store's level with the security level, even a lower one.
  const int level = X509_VERIFY_PARAM_get_auth_level(X509_STORE_get0_param(store));
  if (level > SSL_get_security_level(ssl_)) X509_VERIFY_PARAM_set_auth_level(param, level);
}

// Node replaces the store and the CA list together, when it takes a certificate from an SNI
// context.
void Connection::EnforceStore() noexcept {
  X509_STORE* wanted = settings_.store->get();
  X509_STORE* current = nullptr;
  SSL_get0_verify_cert_store(ssl_, &current);
  if (current == wanted) return;
  const Context* lender = Context::OfDecoy(current);
  const bool may_lose_checks =
      Context::IsDecoy(current) || (current != enforced_store_.get() && ChecksCrls(current));
  enforced_store_ = Share(wanted);
  if (SSL_set1_verify_cert_store(ssl_, wanted) != 1 ||
      (settings_.chain_from_store && SSL_set1_chain_cert_store(ssl_, wanted) != 1)) {
    Abort();
  }
  if (SSL_is_server(ssl_) == 1) {
    NameStack names = SubjectsOf(settings_.client_cas.get());
    if (names == nullptr) Abort();
    SSL_set_client_CA_list(ssl_, names.release());
  }
  if (may_lose_checks) {
    Tell([lender](Napi::Env env, Napi::Value listener) {
      CallMethod(listener, "borrowed", {lender == nullptr ? env.Null() : lender->listener()});
    });
  }
}

void Connection::Abort(int error) noexcept {
  Advance(Event::kAbort);
  if (suspended()) wait_ = Wait::kNone;
  if (outcome_.verify_result == X509_V_OK) outcome_.verify_result = error;
  if (ssl_ == nullptr) return;
  SSL_set_verify_result(ssl_, static_cast<long>(outcome_.verify_result));
  SSL_set_verify(ssl_, mode(), OnVerify);
  if (stage_ == Stage::kFailed) {
    // Node goes on decrypting for a destroyed socket, and an HTTP parser goes on listening.
    SSL_set_shutdown(ssl_, SSL_SENT_SHUTDOWN | SSL_RECEIVED_SHUTDOWN);
  } else if (SSL_is_server(ssl_) == 1) {
    // A resumption chooses no cipher, which is where the handshake is to fail. If it does go
    // through, it ends in kFailed.
    std::ignore = ForbidResumption(ssl_);
  }
}

void Connection::Suspend() {
  if (aborted()) return;
  if (SSL_is_server(ssl()) == 1) Throw("ERR_INVALID_STATE", "A server cannot suspend");
  wait_ = Wait::kSuspended;
  if (verifier_ != nullptr) verifier_->Suspend();
}

void Connection::Resume() noexcept {
  wait_ = Wait::kNone;
  Enforce();
}

void Connection::RequestCertificate() {
  Enforce();
  Check(SSL_verify_client_post_handshake(ssl()) == 1, "SSL_verify_client_post_handshake");
  Advance(Event::kRequestCertificate);
  progress_ = Progress::kUnchecked;
}

bool Connection::OnVersion(int version) noexcept {
  has_begun_ = true;
  if (stage_ == Stage::kNew) {
    GuardHandshake(ssl_);
    Advance(Event::kStart);
  }
  const bool is_server = SSL_is_server(ssl_) == 1;
  // A server waits for the ClientHello, which libssl has then parsed but not yet acted on.
  if (stage_ == Stage::kAwaitingHello &&
      (!is_server || SSL_client_hello_get0_legacy_version(ssl_) != 0)) {
    OnHello();
    // libssl compared `version` with the minimum just before JavaScript could raise it.
    if (version < SSL_get_min_proto_version(ssl_)) return false;
  }
  // To fail here would tell the client that its version is wrong. It fails at the cipher.
  return is_server || !aborted();
}

void Connection::OnHello() noexcept {
  nodes_mode_ = SSL_get_verify_mode(ssl_);
  SSL_set_options(ssl_, SSL_OP_NO_SESSION_RESUMPTION_ON_RENEGOTIATION);
  Advance(Event::kHello);
  Tell([this](Napi::Env env, Napi::Value listener) {
    const bool is_server = SSL_is_server(ssl_) == 1;
    const unsigned char* extension = nullptr;
    size_t size = 0;
    Napi::Value name = env.Null();
    if (!is_server) {
      // SSL_get_servername would prefer the name in a session that is about to be dropped.
      const Owner<SSL_SESSION, SSL_SESSION_free> offered(SSL_get1_session(ssl_));
      Check(SSL_set_session(ssl_, nullptr) == 1, "SSL_set_session");
      name = ToText(env, SSL_get_servername(ssl_, TLSEXT_NAMETYPE_host_name));
      Check(SSL_set_session(ssl_, offered.get()) == 1, "SSL_set_session");
    } else if (SSL_client_hello_get0_ext(ssl_, TLSEXT_TYPE_server_name, &extension, &size) == 1) {
      name = ToLatin1(env, extension, size);
    }
    CallMethod(listener, is_server ? "serverHello" : "clientHello", {name});
  });
  hello_level_ = SSL_get_security_level(ssl_);
  hello_mode_ = mode();
  if (settings_.status) SSL_set_tlsext_status_type(ssl_, TLSEXT_STATUSTYPE_ocsp);
  Enforce();
}

void Connection::OnProgress(int where) noexcept {
  if ((where & SSL_CB_HANDSHAKE_START) != 0 && HasFinished(stage_)) Renegotiate();
  if ((where & SSL_CB_HANDSHAKE_DONE) != 0 && SSL_renegotiate_pending(ssl_) == 0) {
    const bool is_renegotiation = HasFinished(stage_);
    Complete();
    if (is_renegotiation) {
      Tell([](Napi::Env /*env*/, Napi::Value listener) { CallMethod(listener, "renegotiated"); });
    }
  }
  if ((where & SSL_CB_LOOP) == 0) return;
  Enforce();
  if (SSL_is_server(ssl_) == 1 && !LimitTimeout(ssl_, settings_.session_timeout)) Abort();
  // libssl reports no end of a post-handshake request. It leaves this state only if Finished was
  // good.
  if (stage_ == Stage::kAuthenticating && HasReadFinished(ssl_)) {
    Complete();
    Tell([](Napi::Env /*env*/, Napi::Value listener) { CallMethod(listener, "authenticated"); });
  }
}

void Connection::Renegotiate() noexcept {
  Advance(Event::kRenegotiate);
  progress_ = Progress::kUnchecked;
  if (SSL_is_server(ssl_) == 0) {
    // The client would otherwise offer its session, or resume it if the server echoed its ID.
    SSL_CTX_remove_session(SSL_get_SSL_CTX(ssl_), SSL_get_session(ssl_));
  } else if (!ForbidResumption(ssl_)) {
    // The new session may carry no certificate (SSL_VERIFY_CLIENT_ONCE), so it must never resume.
    Abort();
  }
}

bool Connection::SkippedChecks() const noexcept {
  const bool is_resumed = SSL_session_reused(ssl_) == 1 && stage_ != Stage::kAuthenticating;
  if (is_resumed && (HasFinished(stage_) || HasExpired(SSL_get_session(ssl_)))) return true;
  if (SSL_get0_peer_certificate(ssl_) != nullptr) {
    // Admission compares the record that the session has brought.
    if (is_resumed) return false;
    return progress_ < (settings_.status ? Progress::kStatusChecked : Progress::kChainChecked);
  }
  // The demand may have come after the moment to ask. A pre-shared key is exempt from it, and in
  // TLS 1.3 looks like a resumption.
  if (SSL_is_server(ssl_) == 0 || !DemandsCertificate(mode())) return false;
  if (is_resumed) return !DemandsCertificate(hello_mode_);
  const SSL_CIPHER* cipher = SSL_get_current_cipher(ssl_);
  return cipher == nullptr || SSL_CIPHER_get_auth_nid(cipher) != NID_auth_psk;
}

// Whatever route the handshake took, it counts only if it went through our checks.
void Connection::Complete() noexcept {
  const bool keeps_peer = HasFinished(stage_) && SSL_get0_peer_certificate(ssl_) == nullptr &&
                          (mode() & SSL_VERIFY_CLIENT_ONCE) != 0;
  const bool has_skipped = SkippedChecks();
  Advance(Event::kFinish);
  if (aborted() || suspended() || has_skipped) {
    Abort();
  } else if (!keeps_peer) {
    Publish();
  }
}

void Connection::Publish() noexcept {
  outcome_.peer = Share(SSL_get0_peer_certificate(ssl_));
  const bool has_peer = outcome_.peer != nullptr;
  // The session of a pre-shared key has X509_V_ERR_UNSPECIFIED.
  outcome_.verify_result = has_peer ? SSL_get_verify_result(ssl_) : X509_V_OK;
  outcome_.chain = Share(has_peer ? SSL_get0_verified_chain(ssl_) : nullptr);
  outcome_.tlsa = MatchOf(ssl_);
}

// JavaScript may have run since the last read, in the middle of a handshake message.
bool Connection::OnRead() noexcept {
  if (SSL_in_init(ssl_) == 1) Enforce();
  if (wait_ == Wait::kInputHeld) LimitInput();
  return wait_ != Wait::kInputHeld;
}

// Node buffers without limit what libssl does not read. A suspended handshake reads on for a
// while, so that it sees the peer close.
void Connection::LimitInput() noexcept {
  constexpr size_t kMaxBuffered = 65536;
  if (suspended() && BIO_ctrl_pending(SSL_get_rbio(ssl_)) < kMaxBuffered) return;
  Tell([](Napi::Env /*env*/, Napi::Value listener) { CallMethod(listener, "pauseInput"); });
}

int Connection::OnClientCertificate() noexcept {
  if (settings_.client_cert && !suspended() && !aborted()) {
    Publish();
    Tell(
        [](Napi::Env /*env*/, Napi::Value listener) { CallMethod(listener, "clientCertificate"); });
  }
  if (suspended()) LimitInput();
  if (aborted()) return 0;
  return suspended() ? -1 : 1;
}

bool Connection::OnStatus() noexcept {
  if (!settings_.status || SSL_session_reused(ssl_) == 1 || progress_ == Progress::kStatusChecked)
    return true;
  if (progress_ == Progress::kChainChecked) progress_ = Progress::kStatusChecked;
  Publish();
  return Tell([this](Napi::Env env, Napi::Value listener) {
    const unsigned char* response = nullptr;
    const auto size = SSL_get_tlsext_status_ocsp_resp(ssl_, &response);
    CallMethod(listener, "status",
               {response == nullptr ? env.Null() : ToBuffer(env, response, size)});
  });
}

// libssl lays every other parameter of the connection over the store's.
void Connection::UseCheckTime(X509_STORE_CTX* ctx) const noexcept {
  if ((X509_VERIFY_PARAM_get_flags(param_.get()) & X509_V_FLAG_USE_CHECK_TIME) != 0) {
    X509_STORE_CTX_set_time(ctx, 0, X509_VERIFY_PARAM_get_time(param_.get()));
  }
}

bool Connection::Begin(Verifier* verifier, X509_STORE_CTX* ctx) noexcept {
  // Only our store reports the end of the verification.
  if (X509_STORE_CTX_get0_store(ctx) != enforced_store_.get() ||
      X509_STORE_CTX_get_verify_cb(ctx) != OnVerify) {
    Abort();
    return false;
  }
  verifier_ = verifier;
  UseCheckTime(ctx);
  // More input makes libssl try again before JavaScript is ready.
  if (suspended()) {
    verifier->Suspend();
    LimitInput();
    return !aborted();
  }
  return Tell([verifier](Napi::Env /*env*/, Napi::Value listener) {
    const Napi::Object verification = CallMethod(listener, "beginVerification").ToObject();
    verifier->Listen(verification, From<int>(verification.Get("hookMask")));
  });
}

void Connection::End(Verifier* verifier, X509_STORE_CTX* ctx, bool retries,
                     bool failed_late) noexcept {
  verifier_ = nullptr;
  if (!retries) {
    progress_ = Progress::kChainChecked;
    if (failed_late) SSL_set_verify_result(ssl_, X509_V_ERR_APPLICATION_VERIFICATION);
    const auto result = SSL_get_verify_result(ssl_);
    // Success waits for Publish, or it would vouch for the previous certificate.
    if (result != X509_V_OK) outcome_.verify_result = result;
    const Frame frame(verifier, ctx, nullptr);
    Tell([&](Napi::Env env, Napi::Value listener) {
      const Napi::Value session_id =
          CallMethod(listener, "endVerification",
                     {Napi::Value::From(env, frame.id()), Napi::Value::From(env, result),
                      Napi::Boolean::New(env, verifier->refused() || failed_late),
                      Napi::String::New(env, Terms())});
      if (!session_id.IsUndefined()) StampSession(ssl(), From<Bytes>(session_id));
    });
    X509_VERIFY_PARAM_move_peername(param_.get(), SSL_get0_param(ssl_));
  }
  if (failed_late && mode() != SSL_VERIFY_NONE) Abort();
  // A waived bad signature leaves errors behind, which would turn the next wait into a failure.
  ERR_clear_error();
  // Last, because any call into libssl from JavaScript would reset it.
  if (retries) SSL_set_retry_verify(ssl_);
}

}  // namespace openssl_verify
