#include "napi/failure.h"

#include <array>

#include "napi/environment.h"
#include "napi/js.h"

namespace openssl_verify {

void Throw(const char* code, const char* message) { throw Failure{code, message, {}, {}}; }

void ThrowOpenSsl(const char* function) {
  Failure failure{nullptr, function, {}, {}};
  while (const auto error = ERR_get_error()) {
    std::array<char, 256> text{};
    ERR_error_string_n(error, text.data(), text.size());
    failure.error_stack.emplace_back(text.data());
    const char* reason = ERR_reason_error_string(error);
    if (failure.reason.empty() && reason != nullptr) failure.reason = reason;
  }
  throw Failure(std::move(failure));
}

Napi::Value ToError(Napi::Env env, const Failure& failure) {
  if (failure.code != nullptr) {
    Napi::Object error = Napi::Error::New(env, failure.message).Value();
    error.Set("code", failure.code);
    return error;
  }
  const Napi::FunctionReference& factory = Environment::Of(env).make_error;
  const Napi::Array stack = Napi::Array::New(env);
  for (const std::string& entry : failure.error_stack) Append(stack, Napi::String::New(env, entry));
  if (factory.IsEmpty()) return Napi::Error::New(env, failure.message).Value();
  return CallFunction(
      env.Undefined(), factory.Value(),
      {Napi::String::New(env, failure.message), Napi::String::New(env, failure.reason), stack});
}

namespace {

void SetErrorFactory(Napi::Env env, Napi::Value factory) {
  Environment::Of(env).make_error = Napi::Persistent(factory.As<Napi::Function>());
}

Napi::Value ErrorQueueIsEmpty(const Napi::CallbackInfo& info) {
  return Napi::Boolean::New(info.Env(), ERR_peek_error() == 0);
}

}  // namespace

void ExportFailure(Napi::Object exports) {
  Export(exports, "setErrorFactory", SetErrorFactory);
  // Not through Export, which would set the queue aside.
  exports.Set("errorQueueIsEmpty", Napi::Function::New(exports.Env(), ErrorQueueIsEmpty));
}

}  // namespace openssl_verify
