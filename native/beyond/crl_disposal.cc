#include "beyond/crl_disposal.h"

#include <mutex>
#include <thread>
#include <vector>

namespace openssl_verify {
namespace {

// The thread ends when it runs out of work.
class Disposal {
 public:
  void Add(CrlPtr crl) {
    const std::lock_guard lock(mutex_);
    if (!is_running_) std::thread([this] { Run(); }).detach();
    is_running_ = true;
    queue_.push_back(std::move(crl));
  }

 private:
  void Run() {
    while (CrlPtr crl = Take()) crl.reset();
  }

  CrlPtr Take() {
    const std::lock_guard lock(mutex_);
    if (queue_.empty()) {
      is_running_ = false;
      return nullptr;
    }
    CrlPtr crl = std::move(queue_.back());
    queue_.pop_back();
    return crl;
  }

  std::mutex mutex_;
  std::vector<CrlPtr> queue_;
  bool is_running_ = false;
};

}  // namespace

void FreeInBackground(CrlPtr crl) noexcept {
  try {
    // Never destroyed: the thread may still run while the process exits.
    static auto* const disposal = std::make_unique<Disposal>().release();
    disposal->Add(std::move(crl));
  } catch (const std::exception&) {
    // Out of memory or threads, and unwinding has freed the CRL.
    return;
  }
}

}  // namespace openssl_verify
