#include "x509/verifier.h"

#include <new>

namespace openssl_verify {
namespace {

void FreeVerifier(void* /*ctx*/, void* verifier, CRYPTO_EX_DATA* /*data*/, int /*index*/,
                  long /*argl*/, void* /*argp*/) {
  const std::unique_ptr<Verifier> owner(static_cast<Verifier*>(verifier));
}

int VerifierIndex() {
  static const int index =
      X509_STORE_CTX_get_ex_new_index(0, nullptr, nullptr, nullptr, FreeVerifier);
  return index;
}

}  // namespace

Verifier::Verifier(X509_STORE* store, Host* host) noexcept : store_(Share(store)), host_(host) {}

Verifier* Verifier::Attach(X509_STORE_CTX* ctx, Host* host) noexcept {
  std::unique_ptr<Verifier> verifier(new (std::nothrow)
                                         Verifier(X509_STORE_CTX_get0_store(ctx), host));
  if (X509_STORE_CTX_set_ex_data(ctx, VerifierIndex(), verifier.get()) != 1) return nullptr;
  return verifier.release();
}

Verifier* Verifier::Of(X509_STORE_CTX* ctx) noexcept {
  while (X509_STORE_CTX* parent = X509_STORE_CTX_get0_parent_ctx(ctx)) ctx = parent;
  return static_cast<Verifier*>(X509_STORE_CTX_get_ex_data(ctx, VerifierIndex()));
}

void Verifier::Listen(Napi::Value listener, int hooks) {
  if (hooks == 0) return;
  listener_ = Napi::Persistent(listener.ToObject());
  hooks_ = hooks;
}

bool Verifier::Listens(Hook hook) const noexcept {
  const bool decided = suspended_ || failure_ != X509_V_OK;
  return (hooks_ & (1 << static_cast<int>(hook))) != 0 && (hook == Hook::kCleanup || !decided);
}

void Verifier::Ask(X509_STORE_CTX* ctx, Hook hook, const Argument& argument, Frame::Builtin builtin,
                   const std::function<void(Napi::Value)>& read) noexcept {
  const Frame frame(this, ctx, std::move(builtin));
  bool answered = false;
  const auto call = [&] {
    answered = Shielded(listener_.Env(), [&](Napi::Env env) {
      const Napi::Value id = Napi::Value::From(env, frame.id());
      const Napi::Value answer =
          CallMethod(listener_.Value(), kHookNames.at(static_cast<int>(hook)),
                     {id, argument ? argument(env) : env.Undefined()});
      if (!suspended_ && failure_ == X509_V_OK) read(answer);
    });
  };
  if (host_ == nullptr) {
    call();
  } else if (!host_->Guarded(std::cref(call))) {
    answered = false;
  }
  if (!answered) Fail(X509_V_ERR_APPLICATION_VERIFICATION);
}

bool Verifier::AskBoolean(X509_STORE_CTX* ctx, Hook hook, const Argument& argument,
                          Frame::Builtin builtin) noexcept {
  bool answer = false;
  Ask(ctx, hook, argument, std::move(builtin),
      [&answer](Napi::Value value) { answer = From<bool>(value); });
  return answer;
}

bool Verifier::Conclude(X509_STORE_CTX* ctx, bool accepted) noexcept {
  if (suspended_) return true;
  if (failure_ != X509_V_OK) {
    accepted = false;
    X509_STORE_CTX_set_error(ctx, failure_);
  } else if (!accepted && X509_STORE_CTX_get_error(ctx) == X509_V_OK) {
    // Or the peer would get internal_error, and verifyResult would say that all is well.
    X509_STORE_CTX_set_error(ctx, X509_V_ERR_APPLICATION_VERIFICATION);
  }
  if (X509_STORE_CTX_get0_parent_ctx(ctx) == nullptr) refused_ = !accepted;
  return accepted;
}

void Verifier::Finish(X509_STORE_CTX* ctx) noexcept {
  // A failure from here on cannot take back what libssl was told.
  const bool retries = suspended_;
  const int earlier_failure = failure_;
  if (Listens(Hook::kCleanup)) {
    Ask(ctx, Hook::kCleanup, nullptr, nullptr, [](Napi::Value /*ignored*/) {});
  }
  if (host_ != nullptr) host_->End(this, ctx, retries, failure_ != earlier_failure);
}

void Verifier::Fail(int error) noexcept {
  suspended_ = false;
  if (failure_ == X509_V_OK) failure_ = error;
}

void Verifier::Suspend() noexcept {
  suspended_ = true;
  failure_ = X509_V_OK;
}

void Verifier::NoteUsed(X509_CRL* crl) noexcept {
  try {
    used_crls_.push_back(Checked(Share(crl), "X509_CRL_up_ref"));
  } catch (...) {
    Fail(X509_V_ERR_OUT_OF_MEM);
  }
}

STACK_OF(X509)* Verifier::Keep(CertStack certs) {
  return kept_certs_.emplace_back(std::move(certs)).get();
}

STACK_OF(X509_CRL)* Verifier::Keep(CrlStack crls) {
  return kept_crls_.emplace_back(std::move(crls)).get();
}

void Verifier::Keep(std::shared_ptr<void> other) { kept_others_.push_back(std::move(other)); }

void Verifier::AddUntrusted(X509_STORE_CTX* ctx, CertStack certs) {
  // A new stack: in a handshake the present one is the session's record of what the peer sent.
  STACK_OF(X509)* added = Keep(std::move(certs));
  STACK_OF(X509)* all = Keep(CertStack(Checked(sk_X509_new_null(), "sk_X509_new_null")));
  Check(X509_add_certs(all, X509_STORE_CTX_get0_untrusted(ctx), X509_ADD_FLAG_UP_REF) == 1 &&
            X509_add_certs(all, added, X509_ADD_FLAG_UP_REF) == 1,
        "X509_add_certs");
  X509_STORE_CTX_set0_untrusted(ctx, all);
}

void Verifier::AddCrls(X509_STORE_CTX* ctx, CrlStack crls) {
  if (extra_crls_ == nullptr) {
    extra_crls_ = std::move(crls);
    X509_STORE_CTX_set0_crls(ctx, extra_crls_.get());
    return;
  }
  while (CrlPtr crl{sk_X509_CRL_shift(crls.get())}) {
    Check(sk_X509_CRL_push(extra_crls_.get(), crl.get()) > 0, "sk_X509_CRL_push");
    std::ignore = crl.release();
  }
}

void Verifier::SetTrusted(X509_STORE_CTX* ctx, CertStack certs) {
  trusted_ = Keep(std::move(certs));
  X509_STORE_CTX_set0_trusted_stack(ctx, trusted_);
}

void Verifier::Inherit(X509_STORE_CTX* ctx, const Verifier& model) {
  if (model.trusted_ != nullptr) {
    SetTrusted(ctx, Checked(Share(model.trusted_), "X509_chain_up_ref"));
  }
  if (sk_X509_CRL_num(model.crls()) <= 0) return;
  CrlStack crls(Checked(sk_X509_CRL_new_null(), "sk_X509_CRL_new_null"));
  for (int index = 0; index < sk_X509_CRL_num(model.crls()); index++) {
    CrlPtr crl = Checked(Share(sk_X509_CRL_value(model.crls(), index)), "X509_CRL_up_ref");
    Check(sk_X509_CRL_push(crls.get(), crl.get()) > 0, "sk_X509_CRL_push");
    std::ignore = crl.release();
  }
  AddCrls(ctx, std::move(crls));
}

bool Verifier::IsOnPath(X509_STORE_CTX* ctx, ConstSince4<X509>* cert,
                        const X509* issuer) const noexcept {
  // A CRL's signer has a chain of its own.
  if (path_ == nullptr || X509_STORE_CTX_get0_parent_ctx(ctx) != nullptr) return true;
  for (int depth = 0; depth + 1 < sk_X509_num(path_.get()); depth++) {
    if (X509_cmp(cert, sk_X509_value(path_.get(), depth)) == 0) {
      return X509_cmp(issuer, sk_X509_value(path_.get(), depth + 1)) == 0;
    }
  }
  // OpenSSL looks a self-signed certificate up as its own issuer, and must not find a namesake.
  return X509_self_signed(cert, 0) != 1 || X509_cmp(issuer, cert) == 0;
}

bool Verifier::Verify(X509_STORE_CTX* ctx) noexcept {
  const bool passed = procedure_.Run(ctx) > 0;
  if (procedure_.function == nullptr || suspended_) return passed;
  if (refused_) return false;
  // Node's own sockets go by the error, so its callback may refuse by leaving one.
  const int error = X509_STORE_CTX_get_error(ctx);
  if (passed && (error == X509_V_OK || error == standing_error)) return true;
  Fail(error == X509_V_OK ? X509_V_ERR_APPLICATION_VERIFICATION : error);
  return false;
}

}  // namespace openssl_verify
