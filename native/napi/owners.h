// Owning pointers to OpenSSL objects. A raw pointer anywhere in the addon is a borrowed view.
#pragma once

#include <openssl/err.h>
#include <openssl/ssl.h>
#include <openssl/x509v3.h>

#include <memory>

namespace openssl_verify {

template <auto Free>
struct Deleter {
  template <typename T>
  void operator()(T* object) const noexcept {
    Free(object);
  }
};

template <typename T, auto Free>
using Owner = std::unique_ptr<T, Deleter<Free>>;

inline void FreeMemory(void* memory) { OPENSSL_free(memory); }
inline void FreeCerts(STACK_OF(X509)* stack) { sk_X509_pop_free(stack, X509_free); }
inline void FreeCrls(STACK_OF(X509_CRL)* stack) { sk_X509_CRL_pop_free(stack, X509_CRL_free); }
inline void FreeNames(STACK_OF(X509_NAME)* stack) { sk_X509_NAME_pop_free(stack, X509_NAME_free); }

template <typename T>
using Memory = Owner<T, FreeMemory>;
using BioPtr = Owner<BIO, BIO_free>;
using CertPtr = Owner<X509, X509_free>;
using CertStack = Owner<STACK_OF(X509), FreeCerts>;
using CrlPtr = Owner<X509_CRL, X509_CRL_free>;
using CrlStack = Owner<STACK_OF(X509_CRL), FreeCrls>;
using KeyPtr = Owner<EVP_PKEY, EVP_PKEY_free>;
using NamePtr = Owner<X509_NAME, X509_NAME_free>;
using NameStack = Owner<STACK_OF(X509_NAME), FreeNames>;
using ObjectPtr = Owner<ASN1_OBJECT, ASN1_OBJECT_free>;
using ParamPtr = Owner<X509_VERIFY_PARAM, X509_VERIFY_PARAM_free>;
using SslCtxPtr = Owner<SSL_CTX, SSL_CTX_free>;
using SslPtr = Owner<SSL, SSL_free>;
using StoreCtxPtr = Owner<X509_STORE_CTX, X509_STORE_CTX_free>;
using StorePtr = Owner<X509_STORE, X509_STORE_free>;

// A context's present store. Its connections share the slot, so a swap reaches them mid-handshake.
using StoreSlot = std::shared_ptr<StorePtr>;

// Takes a reference of our own. Null stays null.
template <typename Ptr, auto UpRef, typename T>
Ptr ShareWith(T* object) noexcept {
  return Ptr(object != nullptr && UpRef(object) == 1 ? object : nullptr);
}
inline CertPtr Share(X509* cert) { return ShareWith<CertPtr, X509_up_ref>(cert); }
inline CrlPtr Share(X509_CRL* crl) { return ShareWith<CrlPtr, X509_CRL_up_ref>(crl); }
inline KeyPtr Share(EVP_PKEY* key) { return ShareWith<KeyPtr, EVP_PKEY_up_ref>(key); }
inline SslCtxPtr Share(SSL_CTX* ctx) { return ShareWith<SslCtxPtr, SSL_CTX_up_ref>(ctx); }
inline SslPtr Share(SSL* ssl) { return ShareWith<SslPtr, SSL_up_ref>(ssl); }
inline StorePtr Share(X509_STORE* store) { return ShareWith<StorePtr, X509_STORE_up_ref>(store); }
inline CertStack Share(STACK_OF(X509)* certs) {
  return CertStack(certs == nullptr ? nullptr : X509_chain_up_ref(certs));
}

// Base of scope guards and of objects whose address OpenSSL holds.
class Pinned {
 public:
  Pinned(const Pinned&) = delete;
  Pinned(Pinned&&) = delete;
  Pinned& operator=(const Pinned&) = delete;
  Pinned& operator=(Pinned&&) = delete;

 protected:
  Pinned() = default;
  ~Pinned() = default;
};

// Node shares the thread's error queue, so whatever we add to it has to go again.
class ErrorMark : Pinned {
 public:
  ErrorMark() noexcept { ERR_set_mark(); }
  ~ErrorMark() { ERR_pop_to_mark(); }
};

}  // namespace openssl_verify
