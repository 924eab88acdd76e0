// The state of one run of X509_verify_cert, in a handshake or outside one.
#pragma once

#include <array>
#include <ctime>
#include <functional>
#include <vector>

#include "napi/js.h"
#include "x509/frame.h"
#include "x509/host.h"

namespace openssl_verify {

// OpenSSL 4 made some arguments of the hooks const.
#if OPENSSL_VERSION_MAJOR >= 4
template <typename T>
using ConstSince4 = const T;
#else
template <typename T>
using ConstSince4 = T;
#endif

// The points at which JavaScript can take part. Each is a method of its listener.
enum class Hook : uint8_t {
  kVerify,
  kCertVerify,
  kGetIssuer,
  kCheckIssued,
  kCheckRevocation,
  kCheckCrl,
  kCertCrl,
  kVerifyChain,
  kCheckPolicy,
  kLookupCerts,
  kLookupCrls,
  kCleanup,
};
inline constexpr std::array kHookNames = {
    "verify",  "certVerify",  "getIssuer",   "checkIssued", "checkRevocation", "checkCrl",
    "certCrl", "verifyChain", "checkPolicy", "lookupCerts", "lookupCrls",      "cleanup"};

// X509_verify_cert, or the callback that Node has put in its place. libssl lays the two out so.
struct Procedure {
  int (*function)(X509_STORE_CTX*, void*) = nullptr;
  void* argument = nullptr;

  int Run(X509_STORE_CTX* ctx) const noexcept {
    return function != nullptr ? function(ctx, argument) : X509_verify_cert(ctx);
  }
};

class Verifier : Pinned {
 public:
  using Argument = std::function<Napi::Value(Napi::Env)>;

  // Gives `ctx` a verifier, which it then owns. Null if memory ran out.
  static Verifier* Attach(X509_STORE_CTX* ctx, Host* host) noexcept;

  // The verifier of `ctx`, or of the verification whose CRL it checks. Null while libssl
  // builds our own chain, where no JavaScript takes part.
  static Verifier* Of(X509_STORE_CTX* ctx) noexcept;

  Verifier(X509_STORE* store, Host* host) noexcept;

  [[nodiscard]] bool has_host() const { return host_ != nullptr; }
  void Use(const Procedure& procedure) noexcept { procedure_ = procedure; }

  // `hooks` has a bit for each Hook. With none, `listener` is not looked at.
  void Listen(Napi::Value listener, int hooks);
  [[nodiscard]] bool Listens(Hook hook) const noexcept;
  // From now on Hook::kVerify is asked about errors alone, and whatever passes is accepted.
  void SkipPasses() noexcept { skips_passes_ = true; }
  [[nodiscard]] bool skips_passes() const { return skips_passes_; }

  // Calls the listener and passes its answer to `read`. If either throws, the verification fails.
  void Ask(X509_STORE_CTX* ctx, Hook hook, const Argument& argument, Frame::Builtin builtin,
           const std::function<void(Napi::Value)>& read) noexcept;
  bool AskBoolean(X509_STORE_CTX* ctx, Hook hook, const Argument& argument,
                  Frame::Builtin builtin) noexcept;

  // What OpenSSL is told, once failure and suspension have had their say.
  bool Conclude(X509_STORE_CTX* ctx, bool accepted) noexcept;

  // The last thing that happens to `ctx`.
  void Finish(X509_STORE_CTX* ctx) noexcept;

  // Final: no later answer accepts.
  void Fail(int error) noexcept;

  // libssl retries only a verification that succeeded, so everything passes from here on.
  void Suspend() noexcept;

  [[nodiscard]] bool suspended() const { return suspended_; }
  [[nodiscard]] bool refused() const { return refused_; }

  // What X509_STORE_CTX_set0_crls was given, for which OpenSSL has no getter.
  [[nodiscard]] STACK_OF(X509_CRL)* crls() const { return extra_crls_.get(); }

  // The context keeps borrowed pointers to what it was given, so these hold it until the end.
  STACK_OF(X509)* Keep(CertStack certs);
  STACK_OF(X509_CRL)* Keep(CrlStack crls);
  void Keep(std::shared_ptr<void> other);
  void AddUntrusted(X509_STORE_CTX* ctx, CertStack certs);
  void AddCrls(X509_STORE_CTX* ctx, CrlStack crls);
  void SetTrusted(X509_STORE_CTX* ctx, CertStack certs);
  // Null unless it takes the place of the store's certificates.
  [[nodiscard]] const STACK_OF(X509)* trusted() const { return trusted_; }
  // Gives the `ctx` of a trial the CRLs and the trusted certificates of `model`.
  void Inherit(X509_STORE_CTX* ctx, const Verifier& model);

  // Narrows OpenSSL's choice of issuers to those of `path`, which runs from the leaf up.
  void Follow(CertStack path) noexcept { path_ = std::move(path); }
  [[nodiscard]] bool IsOnPath(X509_STORE_CTX* ctx, ConstSince4<X509>* cert,
                              const X509* issuer) const noexcept;

  // X509_verify_cert, or the procedure that was given to Use.
  bool Verify(X509_STORE_CTX* ctx) noexcept;

  // Whether OpenSSL has reported any error to the verify callback.
  bool has_seen_error = false;

  // If set, what X509_STORE_CTX_get0_current_issuer should give. OpenSSL has no setter for it.
  const X509* current_issuer = nullptr;
  // The same for X509_STORE_CTX_get0_current_crl.
  X509_CRL* current_crl = nullptr;

  [[nodiscard]] std::time_t started_at() const { return started_at_; }
  // The CRLs that OpenSSL has chosen so far, for the chains of their signers too.
  [[nodiscard]] const std::vector<CrlPtr>& used_crls() const { return used_crls_; }
  void NoteUsed(X509_CRL* crl) noexcept;

  // What the last call of the verify callback left in the context.
  int standing_error = X509_V_OK;

  // While set, check_issued answers from this list instead of calling JavaScript.
  const std::vector<X509*>* approved_issuers = nullptr;

 private:
  StorePtr store_;
  Host* host_;
  Procedure procedure_;
  std::time_t started_at_ = std::time(nullptr);
  std::vector<CrlPtr> used_crls_;
  // Strong, and set whenever `hooks_` is.
  Napi::ObjectReference listener_;
  int hooks_ = 0;
  int failure_ = X509_V_OK;
  bool skips_passes_ = false;
  bool suspended_ = false;
  bool refused_ = false;
  std::vector<CertStack> kept_certs_;
  std::vector<CrlStack> kept_crls_;
  std::vector<std::shared_ptr<void>> kept_others_;
  CrlStack extra_crls_;
  STACK_OF(X509)* trusted_ = nullptr;
  CertStack path_;
};

}  // namespace openssl_verify
