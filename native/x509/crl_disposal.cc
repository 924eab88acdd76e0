#include "x509/crl_disposal.h"

#include <uv.h>

#include <mutex>
#include <vector>

namespace openssl_verify {
namespace {

// The thread ends when it runs out of work. It is libuv's, since std::thread would tie a prebuild
// to the glibc that it was built with.
class Disposal {
 public:
  void Add(CrlPtr crl) {
    const std::lock_guard lock(mutex_);
    if (state_ == State::kEnded) uv_thread_join(&thread_);
    if (state_ != State::kRunning) {
      state_ = uv_thread_create(&thread_, Run, this) == 0 ? State::kRunning : State::kAbsent;
    }
    if (state_ == State::kRunning) queue_.push_back(std::move(crl));
  }

 private:
  enum class State { kAbsent, kRunning, kEnded };

  static void Run(void* self) {
    while (static_cast<Disposal*>(self)->Take() != nullptr) {
    }
  }

  CrlPtr Take() {
    const std::lock_guard lock(mutex_);
    if (queue_.empty()) {
      state_ = State::kEnded;
      return nullptr;
    }
    CrlPtr crl = std::move(queue_.back());
    queue_.pop_back();
    return crl;
  }

  std::mutex mutex_;
  std::vector<CrlPtr> queue_;
  State state_ = State::kAbsent;
  uv_thread_t thread_{};
};

}  // namespace

void FreeInBackground(CrlPtr crl) noexcept {
  try {
    // Never destroyed: the thread may still run while the process exits.
    static auto* const disposal = std::make_unique<Disposal>().release();
    disposal->Add(std::move(crl));
  } catch (const std::exception&) {
    // Out of memory, and unwinding has freed the CRL.
    return;
  }
}

}  // namespace openssl_verify
