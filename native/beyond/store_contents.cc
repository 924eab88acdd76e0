#include "beyond/store_contents.h"

#include "napi/failure.h"
#include "x509/certificate.h"
#include "x509/crl.h"

namespace openssl_verify {
namespace {

using StoreObjectPtr = Owner<X509_OBJECT, X509_OBJECT_free>;

void FreeContents(void* /*store*/, void* contents, CRYPTO_EX_DATA* /*data*/, int /*index*/,
                  long /*argl*/, void* /*argp*/) {
  const std::unique_ptr<StoreContents> owner(static_cast<StoreContents*>(contents));
}

int ContentsIndex() {
  static const int index = X509_STORE_get_ex_new_index(0, nullptr, nullptr, nullptr, FreeContents);
  return index;
}

// OpenSSL 4 deprecates this for a function that gives a copy, through which nothing can be removed.
#pragma GCC diagnostic push
#pragma GCC diagnostic ignored "-Wdeprecated-declarations"
STACK_OF(X509_OBJECT)* ListOf(X509_STORE* store) {
  return Checked(X509_STORE_get0_objects(store), "X509_STORE_get0_objects");
}
#pragma GCC diagnostic pop

std::vector<StoreObjectPtr> ToObjects(const STACK_OF(X509)* certs, const STACK_OF(X509_CRL)* crls) {
  std::vector<StoreObjectPtr> objects;
  const auto next = [&objects] {
    StoreObjectPtr object(Checked(X509_OBJECT_new(), "X509_OBJECT_new"));
    return objects.emplace_back(std::move(object)).get();
  };
  for (int index = 0; index < sk_X509_CRL_num(crls); index++) {
    Check(X509_OBJECT_set1_X509_CRL(next(), sk_X509_CRL_value(crls, index)) == 1,
          "X509_OBJECT_set1_X509_CRL");
  }
  for (int index = 0; index < sk_X509_num(certs); index++) {
    Check(X509_OBJECT_set1_X509(next(), sk_X509_value(certs, index)) == 1, "X509_OBJECT_set1_X509");
  }
  return objects;
}

CertStack CertsAmong(const std::vector<X509_OBJECT*>& objects) {
  CertStack certs(Checked(sk_X509_new_null(), "sk_X509_new_null"));
  for (const X509_OBJECT* object : objects) {
    X509* cert = X509_OBJECT_get0_X509(object);
    Check(cert == nullptr || X509_add_cert(certs.get(), cert, X509_ADD_FLAG_UP_REF) == 1,
          "X509_add_cert");
  }
  return certs;
}

std::map<const X509_CRL*, PreparedCrl::Shared> PreparedAmong(
    const std::vector<X509_OBJECT*>& objects) {
  std::map<const X509_CRL*, PreparedCrl::Shared> shares;
  for (const X509_OBJECT* object : objects) {
    const X509_CRL* crl = X509_OBJECT_get0_X509_CRL(object);
    if (crl == nullptr) continue;
    if (PreparedCrl::Shared prepared = PreparedCrl::Find(crl)) {
      shares.emplace(crl, std::move(prepared));
    }
  }
  return shares;
}

int64_t WeightOf(const X509_OBJECT* object) {
  const X509_CRL* crl = X509_OBJECT_get0_X509_CRL(object);
  if (crl != nullptr) return EncodingOf(crl).weight();
  return CertificateWeight(i2d_X509(X509_OBJECT_get0_X509(object), nullptr));
}

}  // namespace

// The store's list, for as long as its lock is held.
class StoreContents::LockedList : Pinned {
 public:
  // The list first: OpenSSL 4 makes it on demand.
  explicit LockedList(X509_STORE* store) : store_(store), list_(ListOf(store)) {
    Check(X509_STORE_lock(store) == 1, "X509_STORE_lock");
  }
  ~LockedList() { X509_STORE_unlock(store_); }

  [[nodiscard]] std::vector<X509_OBJECT*> Read() const {
    std::vector<X509_OBJECT*> objects(sk_X509_OBJECT_num(list_));
    int index = 0;
    for (X509_OBJECT*& object : objects) object = sk_X509_OBJECT_value(list_, index++);
    return objects;
  }

  [[nodiscard]] size_t size() const { return sk_X509_OBJECT_num(list_); }

  // Changes nothing if it throws.
  void Append(const std::vector<StoreObjectPtr>& objects) {
    const size_t before = size();
    for (const StoreObjectPtr& object : objects) {
      if (sk_X509_OBJECT_push(list_, object.get()) > 0) continue;
      while (size() > before) sk_X509_OBJECT_pop(list_);
      ThrowOpenSsl("sk_X509_OBJECT_push");
    }
  }

  // Changes nothing if it throws. OpenSSL sorts the list when it next searches.
  void Write(const std::vector<X509_OBJECT*>& objects) {
    const int growth = static_cast<int>(objects.size()) - sk_X509_OBJECT_num(list_);
    Check(growth <= 0 || sk_X509_OBJECT_reserve(list_, growth) == 1, "sk_X509_OBJECT_reserve");
    sk_X509_OBJECT_zero(list_);
    for (X509_OBJECT* object : objects) sk_X509_OBJECT_push(list_, object);
  }

 private:
  X509_STORE* store_;
  STACK_OF(X509_OBJECT)* list_;
};

bool StoreContents::ByValue::operator()(const X509_OBJECT* one, const X509_OBJECT* other) const {
  const X509_LOOKUP_TYPE type = X509_OBJECT_get_type(one);
  if (type != X509_OBJECT_get_type(other)) return type < X509_OBJECT_get_type(other);
  if (type == X509_LU_X509) {
    const X509* first = X509_OBJECT_get0_X509(one);
    const X509* second = X509_OBJECT_get0_X509(other);
    const int order = X509_subject_name_cmp(first, second);
    return (order != 0 ? order : X509_cmp(first, second)) < 0;
  }
  const X509_CRL* first = X509_OBJECT_get0_X509_CRL(one);
  const X509_CRL* second = X509_OBJECT_get0_X509_CRL(other);
  const int order = X509_CRL_cmp(first, second);
  return (order != 0 ? order : X509_CRL_match(first, second)) < 0;
}

// Each value once, in the order of the list.
std::vector<X509_OBJECT*> StoreContents::Distinct(const LockedList& list, X509_LOOKUP_TYPE type,
                                                  const X509_NAME* subject) {
  ObjectSet seen;
  std::vector<X509_OBJECT*> objects;
  for (X509_OBJECT* object : list.Read()) {
    if (X509_OBJECT_get_type(object) != type) continue;
    if (subject != nullptr &&
        X509_NAME_cmp(X509_get_subject_name(X509_OBJECT_get0_X509(object)), subject) != 0) {
      continue;
    }
    if (seen.insert(object).second) objects.push_back(object);
  }
  return objects;
}

void StoreContents::AttachTo(X509_STORE* store) {
  auto contents = std::make_unique<StoreContents>(store);
  Check(X509_STORE_set_ex_data(store, ContentsIndex(), contents.get()) == 1,
        "X509_STORE_set_ex_data");
  std::ignore = contents.release();
}

StoreContents& StoreContents::Of(const X509_STORE* store) {
  void* contents =
      Checked(X509_STORE_get_ex_data(store, ContentsIndex()), "X509_STORE_get_ex_data");
  return *static_cast<StoreContents*>(contents);
}

void StoreContents::NotePermanent(const X509_OBJECT* object) {
  const X509_CRL* crl = X509_OBJECT_get0_X509_CRL(object);
  if (PreparedCrl::Shared prepared = crl == nullptr ? nullptr : PreparedCrl::Find(crl)) {
    prepared_crls_.emplace(crl, std::move(prepared));
  }
  weight_ += WeightOf(object);
  permanent_.insert(object);
  sources_.emplace(object, kNoSource);
}

void StoreContents::CatchUp(const LockedList& list) {
  if (list.size() == sources_.size()) return;
  for (const X509_OBJECT* object : list.Read()) {
    if (sources_.count(object) == 0) NotePermanent(object);
  }
}

void StoreContents::Add(const STACK_OF(X509)* certs, const STACK_OF(X509_CRL)* crls) {
  std::vector<StoreObjectPtr> offered = ToObjects(certs, crls);
  const std::lock_guard lock(mutex_);
  LockedList list(store_);
  CatchUp(list);
  ObjectSet seen;
  std::vector<StoreObjectPtr> added;
  for (StoreObjectPtr& object : offered) {
    if (permanent_.count(object.get()) != 0 || !seen.insert(object.get()).second) continue;
    added.push_back(std::move(object));
  }
  list.Append(added);
  for (StoreObjectPtr& object : added) std::ignore = object.release();
  for (const X509_OBJECT* object : seen) NotePermanent(object);
}

// A source has objects of its own even for what the store holds already, so that taking them away
// again takes nothing else.
CertStack StoreContents::Replace(int source, const STACK_OF(X509)* certs,
                                 const STACK_OF(X509_CRL)* crls) {
  std::vector<StoreObjectPtr> offered = ToObjects(certs, crls);
  const std::lock_guard lock(mutex_);
  LockedList list(store_);
  CatchUp(list);
  ObjectSet fresh;
  std::vector<StoreObjectPtr> added;
  for (StoreObjectPtr& object : offered) {
    if (fresh.insert(object.get()).second) added.push_back(std::move(object));
  }
  std::vector<X509_OBJECT*> objects;
  std::vector<X509_OBJECT*> removed;
  std::vector<X509_OBJECT*> staying;
  for (X509_OBJECT* object : list.Read()) {
    const bool is_replaced = sources_.at(object) == source;
    (is_replaced ? removed : objects).push_back(object);
    if (is_replaced && fresh.count(object) == 0 && permanent_.count(object) != 0) {
      staying.push_back(object);
    }
  }
  CertStack still_trusted = CertsAmong(staying);
  // All that can throw comes before the list changes.
  std::map<const X509_OBJECT*, int> sources;
  int64_t growth = 0;
  for (const StoreObjectPtr& object : added) {
    objects.push_back(object.get());
    sources.emplace(object.get(), source);
    growth += WeightOf(object.get());
  }
  for (const X509_OBJECT* object : removed) growth -= WeightOf(object);
  auto prepared_crls = PreparedAmong(objects);

  list.Write(objects);
  for (StoreObjectPtr& object : added) std::ignore = object.release();
  for (X509_OBJECT* object : removed) {
    sources_.erase(object);
    X509_OBJECT_free(object);
  }
  sources_.merge(sources);
  prepared_crls_.swap(prepared_crls);
  weight_ += growth;
  return still_trusted;
}

int64_t StoreContents::Weight() {
  const std::lock_guard lock(mutex_);
  return weight_;
}

void StoreContents::Adopt(const STACK_OF(X509_CRL)* crls) {
  const std::lock_guard lock(mutex_);
  for (int index = 0; index < sk_X509_CRL_num(crls); index++) {
    X509_CRL* crl = sk_X509_CRL_value(crls, index);
    if (prepared_crls_.count(crl) != 0) continue;
    SortEntries(crl);
    prepared_crls_.emplace(crl, PreparedCrl::Of(crl));
  }
}

CertStack StoreContents::Certs(const X509_NAME* subject) {
  const LockedList list(store_);
  return CertsAmong(Distinct(list, X509_LU_X509, subject));
}

CrlStack StoreContents::Crls() {
  CrlStack crls(Checked(sk_X509_CRL_new_null(), "sk_X509_CRL_new_null"));
  {
    const LockedList list(store_);
    for (const X509_OBJECT* object : Distinct(list, X509_LU_CRL, nullptr)) {
      Push(crls.get(), X509_OBJECT_get0_X509_CRL(object));
    }
  }
  Adopt(crls.get());
  return crls;
}

}  // namespace openssl_verify
