// The X509_STORE that node:tls uses when it is given no `ca`.
#include "exports.h"
#include "napi/js.h"
#include "x509/certificate.h"
#include "x509/lookup_lock.h"

namespace openssl_verify {
namespace {

// The SSL_CTX that this thread made last, for as long as it lives.
thread_local SSL_CTX* newest_context = nullptr;

void OnNewContext(void* ctx, void* /*value*/, CRYPTO_EX_DATA* /*data*/, int /*index*/,
                  long /*argl*/, void* /*argp*/) {
  newest_context = static_cast<SSL_CTX*>(ctx);
}

void OnFreeContext(void* ctx, void* /*value*/, CRYPTO_EX_DATA* /*data*/, int /*index*/,
                   long /*argl*/, void* /*argp*/) {
  if (newest_context == ctx) newest_context = nullptr;
}

Napi::Value ReadRoots(Napi::Env env, Napi::Value create_context) {
  static const int index =
      SSL_CTX_get_ex_new_index(0, nullptr, OnNewContext, nullptr, OnFreeContext);
  Check(index >= 0, "CRYPTO_get_ex_new_index");
  newest_context = nullptr;
  CallFunction(env.Undefined(), create_context, {});
  if (newest_context == nullptr) {
    Throw("ERR_UNSUPPORTED_RUNTIME", "tls.createSecureContext() made no SSL_CTX");
  }
  StorePtr store = Checked(Share(SSL_CTX_get_cert_store(newest_context)), "X509_STORE_up_ref");
  const CertStack certs(
      Checked(X509_STORE_get1_all_certs(store.get()), "X509_STORE_get1_all_certs"));
  const Napi::Array encodings = Napi::Array::New(env);
  for (int at = 0; at < sk_X509_num(certs.get()); at++) {
    Append(encodings, ToDer<ToLatin1>(env, sk_X509_value(certs.get(), at), i2d_X509_AUX));
  }
  const Napi::Object roots = Napi::Object::New(env);
  roots.Set("certs", ToHandles(env, certs.get()));
  roots.Set("encodings", encodings);
  roots.Set("store", Wrap(env, std::move(store)));
  return roots;
}

X509_STORE* SourceOf(const X509_LOOKUP* lookup) {
  return static_cast<X509_STORE*>(X509_LOOKUP_get_method_data(lookup));
}

void FreeSource(X509_LOOKUP* lookup) noexcept { X509_STORE_free(SourceOf(lookup)); }

// May run on the thread pool.
int FindInSource(X509_LOOKUP* lookup, X509_LOOKUP_TYPE type, const X509_NAME* subject,
                 X509_OBJECT* result) noexcept {
  if (type != X509_LU_X509 || SourceOf(lookup) == nullptr) return 0;
  const StoreCtxPtr ctx(X509_STORE_CTX_new());
  if (ctx == nullptr || X509_STORE_CTX_init(ctx.get(), SourceOf(lookup), nullptr, nullptr) != 1) {
    return 0;
  }
  const CertStack found(X509_STORE_CTX_get1_certs(ctx.get(), subject));
  // OpenSSL looks for further certificates of this name in the store that asked.
  for (int at = 0; at < sk_X509_num(found.get()); at++) {
    X509* cert = sk_X509_value(found.get(), at);
    if (X509_STORE_add_cert(X509_LOOKUP_get_store(lookup), cert) != 1) return 0;
  }
  X509* first = sk_X509_value(found.get(), 0);
  if (first == nullptr || X509_OBJECT_set1_X509(result, first) != 1) return 0;
  // The result is only lent: the caller takes its own reference (X509_LOOKUP_meth_new(3)).
  X509_free(first);
  return 1;
}

X509_LOOKUP_METHOD* NewLookupMethod() {
  Owner<X509_LOOKUP_METHOD, X509_LOOKUP_meth_free> method(
      Checked(X509_LOOKUP_meth_new("Node's roots"), "X509_LOOKUP_meth_new"));
  X509_LOOKUP_meth_set_free(method.get(), FreeSource);
  X509_LOOKUP_meth_set_get_by_subject(method.get(), FindInSource);
  return method.release();
}

// Under --use-openssl-ca, Node's store also has directories, which it reads on demand.
void LookUpInRoots(Napi::Env /*env*/, X509_STORE* store, X509_STORE* roots) {
  static X509_LOOKUP_METHOD* const method = NewLookupMethod();
  const LookupLock lock(store, LookupLock::Access::kWrite);
  X509_LOOKUP* lookup = Checked(X509_STORE_add_lookup(store, method), "X509_STORE_add_lookup");
  // Only tls.setDefaultCACertificates() gives Node another store, and that one has no directories.
  if (SourceOf(lookup) != nullptr) return;
  X509_LOOKUP_set_method_data(lookup, Checked(Share(roots), "X509_STORE_up_ref").release());
}

}  // namespace

void ExportNodeRoots(Napi::Object exports) {
  Export(exports, "nodeRootsRead", ReadRoots);
  Export(exports, "nodeRootsAddLookup", LookUpInRoots);
}

}  // namespace openssl_verify
