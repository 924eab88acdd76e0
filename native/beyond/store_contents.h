// The certificates and CRLs in an X509_STORE.
#pragma once

#include <atomic>
#include <map>
#include <mutex>
#include <set>
#include <vector>

#include "beyond/prepared_crl.h"
#include "napi/owners.h"

namespace openssl_verify {

// OpenSSL can remove nothing from a store, and searches or sorts all of it for each addition. So
// this edits the store's list itself. Each store of ours owns one.
class StoreContents : Pinned {
 public:
  // Two objects are equivalent when X509_STORE_add_cert or _add_crl would take one for a duplicate.
  struct ByValue {
    bool operator()(const X509_OBJECT* one, const X509_OBJECT* other) const;
  };
  using ObjectSet = std::set<const X509_OBJECT*, ByValue>;

  static void AttachTo(X509_STORE* store);
  static StoreContents& Of(const X509_STORE* store);

  explicit StoreContents(X509_STORE* store) : store_(store) {}

  // Adds for good, all or nothing, in a time that does not grow with the store.
  void Add(const STACK_OF(X509)* certs, const STACK_OF(X509_CRL)* crls);

  // Replaces what `source` had, while no other thread is verifying. Gives the certificates that it
  // lost and that stay all the same.
  CertStack Replace(int source, const STACK_OF(X509)* certs, const STACK_OF(X509_CRL)* crls);

  // Prepares CRLs that a lookup found in the store, which may have just read them from a directory.
  void Adopt(const STACK_OF(X509_CRL)* crls);

  // With a `subject`, only those that have it.
  CertStack Certs(const X509_NAME* subject = nullptr);
  CrlStack Crls();

  // The bytes that the contents take, roughly. Other stores may share them.
  int64_t Weight();

  // Whether a root needs no CRL about itself, as in OpenSSL 3.6.
  std::atomic<bool> excuses_roots = false;

 private:
  class LockedList;
  static constexpr int kNoSource = 0;

  // Takes note of the objects that lookups, such as that of a directory, have put in the list.
  void CatchUp(const LockedList& list);
  void NotePermanent(const X509_OBJECT* object);
  static std::vector<X509_OBJECT*> Distinct(const LockedList& list, X509_LOOKUP_TYPE type,
                                            const X509_NAME* subject);

  X509_STORE* store_;
  // Guards the members below, and is taken before the store's own lock.
  std::mutex mutex_;
  // Each object that has been noted, and the source that it belongs to.
  std::map<const X509_OBJECT*, int> sources_;
  // Those that belong to none.
  ObjectSet permanent_;
  int64_t weight_ = 0;
  std::map<const X509_CRL*, PreparedCrl::Shared> prepared_crls_;
};

}  // namespace openssl_verify
