// SSL_CTX: the one inside a tls.SecureContext that we made.
#pragma once

#include <vector>

#include "napi/js.h"

namespace openssl_verify {

// The SSL_CTX holds none of our settings: each connection gets them as its handshake starts. Its
// store is an empty decoy, because Node copies that store to connections whose callbacks it owns.
class Context : Pinned {
 public:
  Context(SSL_CTX* ctx, Napi::Object listener);
  ~Context();

  static Context* Of(const SSL_CTX* ctx) noexcept;
  // True also once the store's context is gone, and for one of another copy of the addon.
  static bool IsDecoy(const X509_STORE* store) noexcept;
  static Context* OfDecoy(const X509_STORE* store) noexcept;

  [[nodiscard]] SSL_CTX* ctx() const { return ctx_.get(); }
  [[nodiscard]] Napi::Env env() const { return listener_.Env(); }
  // Null once it has been collected.
  [[nodiscard]] Napi::Value listener() const;
  [[nodiscard]] bool has_identity() const { return !identities_.empty(); }

  [[nodiscard]] const StoreSlot& store() const { return store_; }

  // Replaces the keys and certificates of `ssl` with this context's.
  void CopyIdentityTo(SSL* ssl) const;

  // Gives the SSL_CTX the keys and certificates of `from`. One of another key type stays in it.
  void UseIdentityOf(const Context& from) const;

  // Gives this context's keys to an SSL_CTX that has certificates for them.
  void CopyKeysTo(SSL_CTX* ctx) const;

  // For each key, its certificate and a list of its intermediates.
  [[nodiscard]] Napi::Value Chains() const;

  // Tells JavaScript that a connection that is not ours tried to use this context.
  void ReportForeignUse() const noexcept;

 private:
  struct Identity {
    CertPtr cert;
    KeyPtr key;
    CertStack chain;
  };

  SslCtxPtr ctx_;
  // Node may keep a borrowed pointer to the store that it made.
  StorePtr nodes_store_;
  StorePtr decoy_;
  StoreSlot store_ = std::make_shared<StorePtr>();
  // Weak, so that a context whose callback closes over it can be collected.
  Napi::ObjectReference listener_;
  std::vector<Identity> identities_;
};

void ExportContext(Napi::Object exports);

}  // namespace openssl_verify
