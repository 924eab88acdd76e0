// What a path search needs of OpenSSL: the possible issuers of a certificate, and trials of paths.
#include <algorithm>
#include <array>

#include "exports.h"
#include "platform/path.h"
#include "x509/certificate.h"
#include "x509/hooks.h"
#include "x509/host.h"
#include "x509/param.h"
#include "x509/verifier.h"

namespace openssl_verify {
namespace {

StoreCtxPtr NewContext(X509_STORE* store, X509* leaf, STACK_OF(X509)* untrusted) {
  StoreCtxPtr ctx(Checked(X509_STORE_CTX_new(), "X509_STORE_CTX_new"));
  Check(X509_STORE_CTX_init(ctx.get(), store, leaf, untrusted) == 1, "X509_STORE_CTX_init");
  return ctx;
}

// OpenSSL reads no further directory for a name that it has found. Like its own lookup, this leaves
// what it reads in the store.
void ReadDirectory(X509_STORE* store, const std::string& directory, const X509_NAME* name) {
  const StorePtr alone(Checked(X509_STORE_new(), "X509_STORE_new"));
  Check(X509_STORE_load_path(alone.get(), HashDirPath(directory).c_str()) == 1,
        "X509_STORE_load_path");
  const StoreCtxPtr ctx = NewContext(alone.get(), nullptr, nullptr);
  const CertStack found(X509_STORE_CTX_get1_certs(ctx.get(), name));
  for (int index = 0; index < sk_X509_num(found.get()); index++) {
    Check(X509_STORE_add_cert(store, sk_X509_value(found.get(), index)) == 1,
          "X509_STORE_add_cert");
  }
}

bool MayHaveIssued(X509_STORE_CTX* ctx, X509* cert, X509* issuer) {
  // OpenSSL ends a chain at a self-signed certificate.
  return X509_self_signed(cert, 0) == 0 &&
         X509_STORE_CTX_get_check_issued(ctx)(ctx, cert, issuer) != 0;
}

Napi::Value TrustedIssuers(Napi::Env env, Frame* frame, X509* cert, Napi::Array directories) {
  X509_STORE_CTX* ctx = frame->ctx();
  const Napi::Array issuers = Napi::Array::New(env);
  const auto consider = [&](const STACK_OF(X509)* candidates) {
    for (int index = 0; index < sk_X509_num(candidates); index++) {
      X509* candidate = sk_X509_value(candidates, index);
      if (MayHaveIssued(ctx, cert, candidate)) Append(issuers, Wrap(env, Share(candidate)));
    }
  };
  if (const STACK_OF(X509)* trusted = frame->verifier()->trusted()) {
    consider(trusted);
    return issuers;
  }
  const X509_NAME* name = X509_get_issuer_name(cert);
  for (uint32_t index = 0; index < directories.Length(); index++) {
    ReadDirectory(X509_STORE_CTX_get0_store(ctx), From<std::string>(directories.Get(index)), name);
  }
  consider(AskForIssuers(ctx, cert));
  consider(CertStack(X509_STORE_CTX_get1_certs(ctx, name)).get());
  return issuers;
}

Napi::Value IssuersAmong(Napi::Env env, Frame* frame, X509* cert, const CertStack& candidates) {
  const Napi::Array indices = Napi::Array::New(env);
  for (int index = 0; index < sk_X509_num(candidates.get()); index++) {
    if (MayHaveIssued(frame->ctx(), cert, sk_X509_value(candidates.get(), index))) {
      Append(indices, Napi::Number::New(env, index));
    }
  }
  return indices;
}

// By names alone. It errs only towards true, which costs no more than a trial.
bool MayHaveSeveralPaths(Napi::Env /*env*/, Frame* frame) {
  X509_STORE_CTX* ctx = frame->ctx();
  const Verifier* verifier = frame->verifier();
  const auto flags = X509_VERIFY_PARAM_get_flags(X509_STORE_CTX_get0_param(ctx));
  if (verifier->trusted() != nullptr || verifier->Listens(Hook::kGetIssuer) ||
      verifier->Listens(Hook::kCheckIssued) || (flags & X509_V_FLAG_PARTIAL_CHAIN) != 0) {
    return true;
  }
  const STACK_OF(X509)* untrusted = X509_STORE_CTX_get0_untrusted(ctx);
  const X509* cert = X509_STORE_CTX_get0_cert(ctx);
  constexpr int kLongest = 8;
  for (int depth = 0; depth < kLongest; depth++) {
    const X509_NAME* name = X509_get_issuer_name(cert);
    int count = 0;
    for (int index = 0; index < sk_X509_num(untrusted); index++) {
      const X509* candidate = sk_X509_value(untrusted, index);
      if (X509_NAME_cmp(X509_get_subject_name(candidate), name) != 0) continue;
      cert = candidate;
      count++;
    }
    if (count > 1) return true;
    const CertStack stored(X509_STORE_CTX_get1_certs(ctx, name));
    if (count + std::max(sk_X509_num(stored.get()), 0) != 1) return true;
    if (sk_X509_num(stored.get()) == 1)
      return X509_self_signed(sk_X509_value(stored.get(), 0), 0) != 1;
  }
  return true;
}

Napi::Value UntrustedHandles(Napi::Env env, Frame* frame) {
  return ToHandles(env, X509_STORE_CTX_get0_untrusted(frame->ctx()));
}

Napi::Value KeyDigest(Napi::Env env, X509* cert) {
  std::array<unsigned char, EVP_MAX_MD_SIZE> digest{};
  unsigned int size = 0;
  Check(X509_pubkey_digest(cert, EVP_sha256(), digest.data(), &size) == 1, "X509_pubkey_digest");
  return ToLatin1(env, digest.data(), size);
}

// A context verifies only once, so each trial has its own. A trial only chooses the path: the
// frame's own context then verifies that path in full.
StoreCtxPtr NewTrial(X509_STORE_CTX* model) {
  StoreCtxPtr trial = NewContext(X509_STORE_CTX_get0_store(model), X509_STORE_CTX_get0_cert(model),
                                 X509_STORE_CTX_get0_untrusted(model));
  X509_VERIFY_PARAM* param = X509_STORE_CTX_get0_param(trial.get());
  const X509_VERIFY_PARAM* wanted = X509_STORE_CTX_get0_param(model);
  Check(OverwriteParam(param, wanted), "X509_VERIFY_PARAM_inherit");
  // Copying policies turns their check on.
  X509_VERIFY_PARAM_clear_flags(param, ~X509_VERIFY_PARAM_get_flags(wanted));
  X509_STORE_CTX_set_verify_cb(trial.get(), OnVerify);
  // Each verification starts by resetting the match, so the one that decides leaves its own.
  if (const SSL* ssl = SslOf(model)) {
    // NOLINTNEXTLINE(cppcoreguidelines-pro-type-const-cast)
    X509_STORE_CTX_set0_dane(trial.get(), SSL_get0_dane(const_cast<SSL*>(ssl)));
  }
  return trial;
}

Napi::Value TryPath(Napi::Env env, Frame* frame, CertStack path, Napi::Value listener, int hooks) {
  Verifier* real = frame->verifier();
  const StoreCtxPtr owner = NewTrial(frame->ctx());
  X509_STORE_CTX* ctx = owner.get();
  Verifier* trial = Checked(Verifier::Attach(ctx, nullptr), "X509_STORE_CTX_set_ex_data");
  trial->Inherit(ctx, *real);
  trial->Follow(std::move(path));
  trial->Listen(listener, hooks);
  if (real->skips_passes()) trial->SkipPasses();
  const bool ok = trial->Conclude(ctx, X509_verify_cert(ctx) > 0);
  if (ok && X509_STORE_CTX_get_error(ctx) == X509_V_OK && !trial->has_seen_error) {
    // Left to itself OpenSSL may choose differently next time, since qsort need not be stable.
    real->Follow(Checked(Share(X509_STORE_CTX_get0_chain(ctx)), "X509_chain_up_ref"));
    return env.Null();
  }
  const Napi::Array outcome = Napi::Array::New(env);
  Append(outcome, Napi::Boolean::New(env, ok));
  Append(outcome, Napi::Number::New(env, X509_STORE_CTX_get_error(ctx)));
  Append(outcome, Napi::Number::New(env, X509_STORE_CTX_get_error_depth(ctx)));
  Append(outcome, ToHandles(env, X509_STORE_CTX_get0_chain(ctx)));
  return outcome;
}

void FollowPath(Napi::Env /*env*/, Frame* frame, CertStack path) {
  frame->verifier()->Follow(std::move(path));
}

}  // namespace

void ExportPathSearch(Napi::Object exports) {
  Export(exports, "frameTrustedIssuers", TrustedIssuers);
  Export(exports, "frameIssuersAmong", IssuersAmong);
  Export(exports, "frameUntrustedHandles", UntrustedHandles);
  Export(exports, "frameMayHaveSeveralPaths", MayHaveSeveralPaths);
  Export(exports, "frameTryPath", TryPath);
  Export(exports, "frameFollowPath", FollowPath);
  Export(exports, "certificateKeyDigest", KeyDigest);
}

}  // namespace openssl_verify
