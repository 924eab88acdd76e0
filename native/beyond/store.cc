// X509_STORE, with what we add to each of ours.
#include <openssl/store.h>

#include "beyond/chain_signatures.h"
#include "beyond/crl_hooks.h"
#include "beyond/store_contents.h"
#include "exports.h"
#include "platform/path.h"
#include "x509/certificate.h"
#include "x509/crl.h"
#include "x509/hooks.h"
#include "x509/lookup_lock.h"

namespace openssl_verify {
namespace {

void Reweigh(Napi::Env env, X509_STORE* store) {
  constexpr int64_t kEmptyWeight = 4096;
  Environment::Of(env).handles->Reweigh(store, kEmptyWeight + StoreContents::Of(store).Weight());
}

Napi::Value Create(Napi::Env env, bool remembers_signatures) {
  StorePtr owner(Checked(X509_STORE_new(), "X509_STORE_new"));
  X509_STORE* store = owner.get();
  LookupLock::AttachTo(store);
  StoreContents::AttachTo(store);
  InstallHooks(store);
  InstallCrlHooks(store);
  if (remembers_signatures) RememberSignaturesOf(store);
  const Napi::Value handle = Wrap(env, std::move(owner));
  Reweigh(env, store);
  return handle;
}

void Add(Napi::Env env, X509_STORE* store, const CertStack& certs, const CrlStack& crls) {
  StoreContents::Of(store).Add(certs.get(), crls.get());
  Reweigh(env, store);
}

Napi::Value SetSource(Napi::Env env, X509_STORE* store, int source, const CertStack& certs,
                      const CrlStack& crls) {
  CertStack still_trusted;
  {
    const LookupLock lock(store, LookupLock::Access::kWrite);
    still_trusted = StoreContents::Of(store).Replace(source, certs.get(), crls.get());
  }
  Reweigh(env, store);
  return ToHandles(env, still_trusted.get());
}

Napi::Value Certs(Napi::Env env, X509_STORE* store) {
  return ToHandles(env, StoreContents::Of(store).Certs().get());
}

Napi::Value CrlIssuers(Napi::Env env, X509_STORE* store, X509_CRL* crl) {
  return ToDer(env, StoreContents::Of(store).Certs(X509_CRL_get_issuer(crl)).get());
}

Napi::Value Crls(Napi::Env env, X509_STORE* store) {
  return ToHandles(env, StoreContents::Of(store).Crls().get());
}

void CheckPath(Napi::Env /*env*/, const std::string& directory) { HashDirPath(directory); }

void LoadPath(Napi::Env /*env*/, X509_STORE* store, const std::string& directory) {
  const LookupLock lock(store, LookupLock::Access::kWrite);
  Check(X509_STORE_load_path(store, HashDirPath(directory).c_str()) == 1, "X509_STORE_load_path");
}

void LoadStore(Napi::Env /*env*/, X509_STORE* store, const std::string& uri) {
  // OpenSSL 3.0 takes any URI and fails only when it first needs a certificate.
  const Owner<OSSL_STORE_CTX, OSSL_STORE_close> probe(
      Checked(OSSL_STORE_open(uri.c_str(), nullptr, nullptr, nullptr, nullptr), "OSSL_STORE_open"));
  const LookupLock lock(store, LookupLock::Access::kWrite);
  Check(X509_STORE_load_store(store, uri.c_str()) == 1, "X509_STORE_load_store");
}

Napi::Value Counts(Napi::Env env) {
  const SignatureCounts counts = CountSignatures();
  const Napi::Object result = Napi::Object::New(env);
  result.Set("recalled", counts.recalled);
  result.Set("remembered", counts.remembered);
  return result;
}

}  // namespace

void ExportStore(Napi::Object exports) {
  Export(exports, "storeCreate", Create);
  Export(exports, "storeAdd", Add);
  Export(exports, "storeSetSource", SetSource);
  Export(exports, "storeCerts", Certs);
  Export(exports, "storeCrlIssuers", CrlIssuers);
  Export(exports, "storeCrls", Crls);
  Export(exports, "storeCheckPath", CheckPath);
  Export(exports, "storeLoadPath", LoadPath);
  Export(exports, "storeLoadStore", LoadStore);
  Export(exports, "signatureCounts", Counts);
  exports.Set("defaultCertFile", X509_get_default_cert_file());
  exports.Set("defaultCertDir", X509_get_default_cert_dir());
}

}  // namespace openssl_verify
