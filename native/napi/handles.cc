#include "napi/handles.h"

#include <algorithm>
#include <utility>

#include "napi/failure.h"

namespace openssl_verify {
namespace {

// What a handle itself takes outside the JavaScript heap, roughly.
constexpr int64_t kHandleWeight = 256;
constexpr int64_t kLeastBetweenSweeps = int64_t{1} << 20;

}  // namespace

Napi::Value Handles::Add(std::shared_ptr<void> object, const napi_type_tag* tag, int64_t weight) {
  SweepIfDue();
  const auto handle = Napi::External<void>::New(env_, object.get());
  handle.TypeTag(tag);
  const auto place = entries_.insert(entries_.end(), {shared_from_this(), std::move(object), {}});
  place->place = place;
  if (napi_add_finalizer(env_, handle, &*place, Finalize, nullptr, &place->handle) != napi_ok) {
    entries_.erase(place);
    Throw("ERR_OPERATION_FAILED", "A handle could not be made");
  }
  added_since_sweep_ += kHandleWeight;
  SetWeight(*place, weight);
  return handle;
}

void Handles::Reweigh(const void* object, int64_t weight) {
  auto known = reweighed_.find(object);
  if (known == reweighed_.end()) {
    const auto found = std::find_if(entries_.rbegin(), entries_.rend(), [=](const Entry& entry) {
      return entry.object.get() == object;
    });
    if (found == entries_.rend()) return;
    known = reweighed_.emplace(object, &*found).first;
  }
  SetWeight(*known->second, weight);
}

void Handles::Finalize(napi_env /*env*/, void* entry, void* /*hint*/) {
  Entry& collected = *static_cast<Entry*>(entry);
  const std::shared_ptr<Handles> owner = collected.owner;
  owner->Remove(collected);
}

void Handles::SetWeight(Entry& entry, int64_t weight) {
  const int64_t change = weight - std::exchange(entry.weight, weight);
  if (change == 0) return;
  added_since_sweep_ += std::max<int64_t>(change, 0);
  int64_t total = 0;
  napi_adjust_external_memory(env_, change, &total);
}

void Handles::Remove(Entry& entry) {
  // This also cancels a finalizer that is waiting for its turn.
  napi_delete_reference(env_, entry.handle);
  SetWeight(entry, 0);
  reweighed_.erase(entry.object.get());
  entries_.erase(entry.place);
}

void Handles::SweepIfDue() {
  // In proportion to the entries, so that all sweeps together take linear time.
  const int64_t due =
      kLeastBetweenSweeps + kHandleWeight * static_cast<int64_t>(entries_.size()) / 2;
  if (added_since_sweep_ < due) return;
  added_since_sweep_ = 0;
  const Napi::HandleScope scope(env_);
  for (auto next = entries_.begin(); next != entries_.end();) {
    Entry& entry = *next++;
    napi_value handle = nullptr;
    if (napi_get_reference_value(env_, entry.handle, &handle) == napi_ok && handle == nullptr) {
      Remove(entry);
    }
  }
}

}  // namespace openssl_verify
