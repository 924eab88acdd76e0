// The C++ exception of the addon, and how it becomes a JavaScript error.
#pragma once

#include <napi.h>

#include <string>
#include <utility>
#include <vector>

namespace openssl_verify {

// Holds no JavaScript value, so the thread pool can raise one too.
struct Failure {
  // Null for a failure inside OpenSSL, whose code derives from `reason`.
  const char* code = nullptr;
  std::string message;
  std::string reason;
  std::vector<std::string> error_stack;
};

[[noreturn]] void Throw(const char* code, const char* message);

// Drains the error queue into the exception.
[[noreturn]] void ThrowOpenSsl(const char* function);

inline void Check(bool succeeded, const char* function) {
  if (!succeeded) ThrowOpenSsl(function);
}

template <typename Pointer>
Pointer Checked(Pointer pointer, const char* function) {
  Check(pointer != nullptr, function);
  return pointer;
}

Napi::Value ToError(Napi::Env env, const Failure& failure);

void ExportFailure(Napi::Object exports);

}  // namespace openssl_verify
