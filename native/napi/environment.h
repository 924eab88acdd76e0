// What the addon keeps for each thread that has loaded it.
#pragma once

#include <napi.h>

#include <memory>
#include <utility>
#include <vector>

#include "napi/handles.h"

namespace openssl_verify {

struct Environment {
  // Gives `env` one, which it then owns.
  static void Create(Napi::Env env) {
    auto environment = std::make_unique<Environment>();
    environment->handles = std::make_shared<Handles>(env);
    env.SetInstanceData(environment.release());
  }
  static Environment& Of(Napi::Env env) { return *env.GetInstanceData<Environment>(); }

  std::shared_ptr<Handles> handles;
  Napi::FunctionReference make_error;
  Napi::FunctionReference make_caller;
  // What `make_caller` has made, by the address of the method's name.
  std::vector<std::pair<const char*, Napi::FunctionReference>> callers;
};

}  // namespace openssl_verify
