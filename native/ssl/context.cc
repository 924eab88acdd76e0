#include "ssl/context.h"

#include <string_view>

#include "ssl/connection.h"
#include "ssl/guards.h"

namespace openssl_verify {
namespace {

// The SSL_CTXs that this thread makes between contextCaptureBegin and contextCaptureEnd.
struct Capture {
  bool active;
  int count;
  SSL_CTX* ctx;
};
thread_local Capture capture{};

void OnNewContext(void* ctx, void* /*value*/, CRYPTO_EX_DATA* /*data*/, int /*index*/,
                  long /*argl*/, void* /*argp*/) {
  if (capture.active) capture = {true, capture.count + 1, static_cast<SSL_CTX*>(ctx)};
}

void OnFreeContext(void* ctx, void* /*value*/, CRYPTO_EX_DATA* /*data*/, int /*index*/,
                   long /*argl*/, void* /*argp*/) {
  if (capture.ctx == ctx) capture.ctx = nullptr;
}

int ContextIndex() {
  static const int index =
      SSL_CTX_get_ex_new_index(0, nullptr, OnNewContext, nullptr, OnFreeContext);
  return index;
}

// In a decoy's parameters, where another copy of the addon can see it too.
constexpr std::string_view kDecoyMark = "decoy@openssl-verify.invalid";

int DecoyIndex() {
  static const int index = X509_STORE_get_ex_new_index(0, nullptr, nullptr, nullptr, nullptr);
  return index;
}

// Node's verify callback waives every error, but cannot waive a failing check_revocation.
int RefuseWithDecoy(X509_STORE_CTX* ctx) noexcept {
  const Context* context = Context::OfDecoy(X509_STORE_CTX_get0_store(ctx));
  if (context != nullptr && SslOf(ctx) != nullptr) context->ReportForeignUse();
  X509_STORE_CTX_set_error(ctx, X509_V_ERR_APPLICATION_VERIFICATION);
  return 0;
}

void CaptureBegin(Napi::Env /*env*/) {
  if (capture.active) Throw("ERR_INVALID_STATE", "A context is already being created");
  capture = {true, 0, nullptr};
}

Napi::Value CaptureEnd(Napi::Env env, Napi::Value listener, Napi::Value keys_of) {
  const Capture captured = std::exchange(capture, {});
  if (listener.IsNull()) return env.Null();
  if (captured.count != 1 || captured.ctx == nullptr) {
    Throw("ERR_UNSUPPORTED_RUNTIME", "tls.createSecureContext() did not make exactly one SSL_CTX");
  }
  if (!keys_of.IsNull()) From<Context*>(keys_of)->CopyKeysTo(captured.ctx);
  constexpr int64_t kContextWeight = 16384;
  return Wrap(env, std::make_unique<Context>(captured.ctx, listener.ToObject()), kContextWeight);
}

void SetStore(Napi::Env /*env*/, Context* context, X509_STORE* store) {
  *context->store() = Checked(Share(store), "X509_STORE_up_ref");
}

void UseIdentity(Napi::Env /*env*/, Context* context, Context* from) {
  context->UseIdentityOf(*from);
}

int SecurityLevel(Napi::Env /*env*/, Context* context) {
  return SSL_CTX_get_security_level(context->ctx());
}

Napi::Value Chains(Napi::Env /*env*/, Context* context) { return context->Chains(); }

bool HasIdentity(Napi::Env /*env*/, Context* context) { return context->has_identity(); }

}  // namespace

Context::Context(SSL_CTX* ctx, Napi::Object listener)
    : ctx_(Checked(Share(ctx), "SSL_CTX_up_ref")),
      nodes_store_(Share(SSL_CTX_get_cert_store(ctx))),
      decoy_(Checked(X509_STORE_new(), "X509_STORE_new")),
      listener_(Napi::Weak(listener)) {
  X509* current = SSL_CTX_get0_certificate(ctx);
  for (int step = SSL_CERT_SET_FIRST; SSL_CTX_set_current_cert(ctx, step) == 1;
       step = SSL_CERT_SET_NEXT) {
    STACK_OF(X509)* chain = nullptr;
    SSL_CTX_get0_chain_certs(ctx, &chain);
    identities_.push_back(
        {Share(SSL_CTX_get0_certificate(ctx)), Share(SSL_CTX_get0_privatekey(ctx)), Share(chain)});
  }
  if (current != nullptr) SSL_CTX_select_current_cert(ctx, current);

  X509_VERIFY_PARAM* param = X509_STORE_get0_param(decoy_.get());
  Check(X509_VERIFY_PARAM_set1_email(param, kDecoyMark.data(), kDecoyMark.size()) == 1,
        "X509_VERIFY_PARAM_set1_email");
  X509_STORE_set_check_revocation(decoy_.get(), RefuseWithDecoy);
  SSL_CTX_set1_cert_store(ctx, decoy_.get());
  GuardContext(ctx);
  // Last, since a constructor that throws runs no destructor.
  if (X509_STORE_set_ex_data(decoy_.get(), DecoyIndex(), this) != 1 ||
      SSL_CTX_set_ex_data(ctx, ContextIndex(), this) != 1) {
    X509_STORE_set_ex_data(decoy_.get(), DecoyIndex(), nullptr);
    ThrowOpenSsl("CRYPTO_set_ex_data");
  }
}

Context::~Context() {
  SSL_CTX_set_ex_data(ctx_.get(), ContextIndex(), nullptr);
  X509_STORE_set_ex_data(decoy_.get(), DecoyIndex(), nullptr);
}

Context* Context::Of(const SSL_CTX* ctx) noexcept {
  return ctx == nullptr ? nullptr : static_cast<Context*>(SSL_CTX_get_ex_data(ctx, ContextIndex()));
}

Napi::Value Context::listener() const {
  const Napi::Value listener = listener_.Value();
  return listener.IsEmpty() ? env().Null() : listener;
}

bool Context::IsDecoy(const X509_STORE* store) noexcept {
  if (store == nullptr) return false;
  const char* email = X509_VERIFY_PARAM_get0_email(X509_STORE_get0_param(store));
  return email != nullptr && email == kDecoyMark;
}

Context* Context::OfDecoy(const X509_STORE* store) noexcept {
  if (store == nullptr) return nullptr;
  return static_cast<Context*>(X509_STORE_get_ex_data(store, DecoyIndex()));
}

void Context::CopyIdentityTo(SSL* ssl) const {
  SSL_certs_clear(ssl);
  for (const auto& [cert, key, chain] : identities_) {
    Check(SSL_use_cert_and_key(ssl, cert.get(), key.get(), chain.get(), 1) == 1,
          "SSL_use_cert_and_key");
  }
}

void Context::UseIdentityOf(const Context& from) const {
  for (const auto& [cert, key, chain] : from.identities_) {
    Check(SSL_CTX_use_cert_and_key(ctx(), cert.get(), key.get(), chain.get(), 1) == 1,
          "SSL_CTX_use_cert_and_key");
  }
}

void Context::CopyKeysTo(SSL_CTX* ctx) const {
  for (const Identity& identity : identities_) {
    Check(SSL_CTX_use_PrivateKey(ctx, identity.key.get()) == 1, "SSL_CTX_use_PrivateKey");
  }
}

Napi::Value Context::Chains() const {
  const Napi::Array chains = Napi::Array::New(env());
  for (const Identity& identity : identities_) {
    const Napi::Array pair = Napi::Array::New(env());
    Append(pair, ToDer(env(), identity.cert.get()));
    Append(pair, ToDer(env(), identity.chain.get()));
    Append(chains, pair);
  }
  return chains;
}

void Context::ReportForeignUse() const noexcept {
  Shielded(env(), [this](Napi::Env /*env*/) { CallMethod(listener(), "foreignUse"); });
}

void ExportContext(Napi::Object exports) {
  Check(ContextIndex() >= 0 && DecoyIndex() >= 0, "CRYPTO_get_ex_new_index");
  Export(exports, "contextCaptureBegin", CaptureBegin);
  Export(exports, "contextCaptureEnd", CaptureEnd);
  Export(exports, "contextSetStore", SetStore);
  Export(exports, "contextUseIdentity", UseIdentity);
  Export(exports, "contextSecurityLevel", SecurityLevel);
  Export(exports, "contextChains", Chains);
  Export(exports, "contextHasIdentity", HasIdentity);
}

}  // namespace openssl_verify
