// Calls from C++ into JavaScript.
#pragma once

#include <napi.h>

#include <initializer_list>

#include "napi/error_queue.h"

namespace openssl_verify {

// These leave no JavaScript exception pending: a throw, of any value, becomes a Failure.
Napi::Value CallFunction(Napi::Value self, napi_value function,
                         std::initializer_list<napi_value> arguments);
// `name` must be a literal, since its address stands for it.
Napi::Value CallMethod(Napi::Value self, const char* name,
                       std::initializer_list<napi_value> arguments = {});

// Runs `body` from an OpenSSL callback, through which nothing may unwind. False if it threw.
template <typename Body>
bool Shielded(napi_env env, Body&& body) noexcept {
  napi_handle_scope scope = nullptr;
  if (napi_open_handle_scope(env, &scope) != napi_ok) return false;
  bool completed = true;
  try {
    const EmptyErrorQueue queue;
    body(Napi::Env(env));
  } catch (...) {
    completed = false;
  }
  napi_close_handle_scope(env, scope);
  return completed;
}

void ExportCalls(Napi::Object exports);

}  // namespace openssl_verify
