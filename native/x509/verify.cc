// X509_verify_cert outside a handshake, on this thread or on the thread pool.
#include <optional>

#include "exports.h"
#include "x509/certificate.h"
#include "x509/certificate_cache.h"
#include "x509/hooks.h"
#include "x509/lookup_lock.h"
#include "x509/param.h"
#include "x509/verifier.h"

namespace openssl_verify {
namespace {

// X509_VERIFY_PARAM_set1 on top of the store's parameters would keep the store's time, and the
// trust setting that the store's purpose implies.
ParamPtr Inherit(const X509_VERIFY_PARAM* own, const X509_STORE* store) {
  ParamPtr param(Checked(X509_VERIFY_PARAM_new(), "X509_VERIFY_PARAM_new"));
  Check(X509_VERIFY_PARAM_set1(param.get(), own) == 1 &&
            X509_VERIFY_PARAM_inherit(param.get(), X509_STORE_get0_param(store)) == 1 &&
            X509_VERIFY_PARAM_inherit(param.get(), X509_VERIFY_PARAM_lookup("default")) == 1,
        "X509_VERIFY_PARAM_inherit");
  return param;
}

// Requests and outcomes are tuples, since looking up names shows in the time of a verification.
enum Request : uint32_t { kLeaf, kLeafHasTrust, kUntrusted, kCrls, kParam, kPurpose };

class Job {
 public:
  // Copies all that it needs, so that JavaScript may change the arguments while it runs.
  Job(X509_STORE* store, Napi::Array request)
      : with_trust_(From<bool>(request.Get(kLeafHasTrust))),
        ctx_(Checked(X509_STORE_CTX_new(), "X509_STORE_CTX_new")) {
    const auto leaf = From<Bytes>(request.Get(kLeaf));
    leaf_der_.assign(leaf.data, leaf.data + leaf.size);
    X509_STORE_CTX* ctx = ctx_.get();
    Check(X509_STORE_CTX_init(ctx, store, nullptr, nullptr) == 1, "X509_STORE_CTX_init");
    X509_STORE_CTX_set_verify_cb(ctx, OnVerify);
    verifier_ = Checked(Verifier::Attach(ctx, nullptr), "X509_STORE_CTX_set_ex_data");
    verifier_->AddUntrusted(ctx, From<CertStack>(request.Get(kUntrusted)));
    verifier_->AddCrls(ctx, From<CrlStack>(request.Get(kCrls)));
    if (const Napi::Value param = request.Get(kParam); !param.IsNull()) {
      X509_STORE_CTX_set0_param(ctx, Inherit(From<X509_VERIFY_PARAM*>(param), store).release());
    }
    // A purpose implies a trust setting, which OpenSSL derives only in this call.
    if (const int purpose = From<int>(request.Get(kPurpose)); purpose != 0) {
      Check(X509_STORE_CTX_set_purpose(ctx, purpose) == 1, "X509_STORE_CTX_set_purpose");
    }
  }

  [[nodiscard]] X509_STORE* store() const { return X509_STORE_CTX_get0_store(ctx_.get()); }

  void Listen(Napi::Value listener, int hooks) { verifier_->Listen(listener, hooks); }

  void Run() {
    const Bytes der{leaf_der_.data(), static_cast<int>(leaf_der_.size())};
    if (!with_trust_) leaf_ = FindCachedCertificate(der);
    const bool is_new = leaf_ == nullptr;
    if (is_new) leaf_ = ParseCertificate(der, with_trust_);
    X509_STORE_CTX_set_cert(ctx_.get(), leaf_.get());
    ok_ = VerifyCert(ctx_.get()) > 0;
    Finish();
    if (is_new && !with_trust_ && ok_ && !verifier_->has_seen_error)
      CacheCertificate(der, leaf_.get());
  }

  [[nodiscard]] Napi::Value Outcome(Napi::Env env) const {
    X509_STORE_CTX* ctx = ctx_.get();
    X509_VERIFY_PARAM* param = X509_STORE_CTX_get0_param(ctx);
    const Napi::Array outcome = Napi::Array::New(env);
    Append(outcome, Napi::Boolean::New(env, ok_));
    Append(outcome, Napi::Number::New(env, X509_STORE_CTX_get_error(ctx)));
    Append(outcome, Napi::Number::New(env, X509_STORE_CTX_get_error_depth(ctx)));
    Append(outcome, Chain(env));
    Append(outcome, ToText(env, X509_VERIFY_PARAM_get0_peername(param)));
    Append(outcome, ok_ ? env.Null() : ReadParam(env, param));
    const int untrusted =
        X509_STORE_CTX_get0_chain(ctx) == nullptr ? 1 : X509_STORE_CTX_get_num_untrusted(ctx);
    Append(outcome, Napi::Number::New(env, untrusted));
    return outcome;
  }

 private:
  // A cert verify callback may refuse or wait before any chain is built.
  [[nodiscard]] Napi::Value Chain(Napi::Env env) const {
    const auto chain = ToDer(env, X509_STORE_CTX_get0_chain(ctx_.get())).As<Napi::Array>();
    if (chain.Length() == 0) Append(chain, ToDer(env, leaf_.get()));
    return chain;
  }

  // As in a handshake, the cleanup hook can still refuse, but cannot edit the result.
  void Finish() {
    X509_STORE_CTX* ctx = ctx_.get();
    const int error = X509_STORE_CTX_get_error(ctx);
    const int depth = X509_STORE_CTX_get_error_depth(ctx);
    verifier_->Finish(ctx);
    X509_STORE_CTX_set_error(ctx, error);
    X509_STORE_CTX_set_error_depth(ctx, depth);
    ok_ = verifier_->Conclude(ctx, ok_);
  }

  std::vector<unsigned char> leaf_der_;
  bool with_trust_;
  bool ok_ = false;
  // Before `ctx_`, which borrows it.
  CertPtr leaf_;
  StoreCtxPtr ctx_;
  Verifier* verifier_ = nullptr;
};

class PoolJob : public Napi::AsyncWorker {
 public:
  PoolJob(Napi::Env env, X509_STORE* store, Napi::Array request)
      : Napi::AsyncWorker(env, "openssl-verify:verifyAsync"),
        job_(store, request),
        result_(Napi::Promise::Deferred::New(env)) {}

  [[nodiscard]] Napi::Promise promise() const { return result_.Promise(); }

 private:
  void Execute() override {
    const ErrorMark mark;
    try {
      const LookupLock lock(job_.store(), LookupLock::Access::kRead);
      job_.Run();
    } catch (const Failure& failure) {
      failure_ = failure;
    }
  }

  // Both also run while a worker thread is being stopped, when no promise can be settled.
  void OnOK() override {
    Shielded(Env(), [this](Napi::Env env) {
      try {
        if (failure_) throw Failure(*failure_);
        result_.Resolve(job_.Outcome(env));
      } catch (const Failure& failure) {
        result_.Reject(ToError(env, failure));
      }
    });
  }
  void OnError(const Napi::Error& error) override {
    Shielded(Env(), [&](Napi::Env /*env*/) { result_.Reject(error.Value()); });
  }

  Job job_;
  Napi::Promise::Deferred result_;
  std::optional<Failure> failure_;
};

Napi::Value Verify(Napi::Env env, X509_STORE* store, Napi::Array request, Napi::Value listener,
                   int hooks) {
  Job job(store, request);
  job.Listen(listener, hooks);
  job.Run();
  return job.Outcome(env);
}

Napi::Value VerifyAsync(Napi::Env env, X509_STORE* store, Napi::Array request) {
  auto job = std::make_unique<PoolJob>(env, store, request);
  job->Queue();
  // An AsyncWorker deletes itself when it is done.
  return job.release()->promise();
}

}  // namespace

void ExportVerify(Napi::Object exports) {
  Export(exports, "verify", Verify);
  Export(exports, "verifyAsync", VerifyAsync);
}

}  // namespace openssl_verify
