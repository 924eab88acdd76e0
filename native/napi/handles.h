// The objects that JavaScript holds handles to, and their weight for the garbage collector.
#pragma once

#include <napi.h>

#include <cstdint>
#include <list>
#include <memory>
#include <unordered_map>

namespace openssl_verify {

// Node-API runs finalizers in a later turn of the event loop, so a loop that never yields would
// free nothing. Whenever enough has been added, this frees what the collector has already given up.
class Handles : public std::enable_shared_from_this<Handles> {
 public:
  explicit Handles(napi_env env) : env_(env) {}

  // `object` may be freed during any later call of Add, so freeing it must not call JavaScript.
  Napi::Value Add(std::shared_ptr<void> object, const napi_type_tag* tag, int64_t weight);

  // For an object that grows and has one handle. The first call is quick only right after Add.
  void Reweigh(const void* object, int64_t weight);

 private:
  struct Entry {
    // The finalizers of a thread that ends can run after its Environment has gone.
    std::shared_ptr<Handles> owner;
    std::shared_ptr<void> object;
    std::list<Entry>::iterator place;
    napi_ref handle = nullptr;
    int64_t weight = 0;
  };

  static void Finalize(napi_env env, void* entry, void* hint);
  void SetWeight(Entry& entry, int64_t weight);
  void Remove(Entry& entry);
  void SweepIfDue();

  napi_env env_;
  std::list<Entry> entries_;
  std::unordered_map<const void*, Entry*> reweighed_;
  int64_t added_since_sweep_ = 0;
};

}  // namespace openssl_verify
