// Work on the thread pool that settles a promise.
#pragma once

#include <optional>

#include "napi/js.h"

namespace openssl_verify {

template <typename Work, typename Convert>
class PoolTask : public Napi::AsyncWorker {
 public:
  PoolTask(Napi::Env env, const char* name, Work work, Convert convert)
      : Napi::AsyncWorker(env, name),
        work_(std::move(work)),
        convert_(std::move(convert)),
        deferred_(Napi::Promise::Deferred::New(env)) {}

  [[nodiscard]] Napi::Promise promise() const { return deferred_.Promise(); }

 private:
  void Execute() override {
    const ErrorMark mark;
    try {
      result_.emplace(work_());
    } catch (const Failure& failure) {
      failure_ = failure;
    }
  }

  // Both also run while a worker thread is being stopped, when no promise can be settled.
  void OnOK() override {
    Shielded(Env(), [this](Napi::Env env) {
      try {
        if (!result_) throw Failure(failure_);
        deferred_.Resolve(convert_(env, std::move(*result_)));
      } catch (const Failure& failure) {
        deferred_.Reject(ToError(env, failure));
      }
    });
  }
  void OnError(const Napi::Error& error) override {
    Shielded(Env(), [&](Napi::Env /*env*/) { deferred_.Reject(error.Value()); });
  }

  Work work_;
  Convert convert_;
  Napi::Promise::Deferred deferred_;
  std::optional<std::invoke_result_t<Work>> result_;
  Failure failure_;
};

// Runs `work` on the pool, then `convert` on its result here. Both are destroyed on this thread.
template <typename Work, typename Convert>
Napi::Value RunOnPool(Napi::Env env, const char* name, Work work, Convert convert) {
  auto task =
      std::make_unique<PoolTask<Work, Convert>>(env, name, std::move(work), std::move(convert));
  task->Queue();
  // An AsyncWorker deletes itself when it is done.
  return task.release()->promise();
}

}  // namespace openssl_verify
