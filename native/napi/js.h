// Crossing between JavaScript and C++: handles, arguments and exported functions.
#pragma once

#include <napi.h>

#include <cstdint>
#include <string>
#include <tuple>
#include <type_traits>
#include <utility>

#include "napi/calls.h"
#include "napi/environment.h"
#include "napi/failure.h"
#include "napi/owners.h"

namespace openssl_verify {

// A view of a Uint8Array, valid until JavaScript next runs.
struct Bytes {
  const unsigned char* data = nullptr;
  int size = 0;
};

// The tag is an address, so it differs between types and between loaded copies of the addon.
template <typename T>
const napi_type_tag* TagOf() {
  static const napi_type_tag tag{0x6f73736c76726679, reinterpret_cast<uintptr_t>(&tag)};
  return &tag;
}

// These hand an object to the garbage collector, which is told that it weighs `size` bytes.
template <typename T>
Napi::Value WrapShared(Napi::Env env, std::shared_ptr<T> object, int64_t size = 0) {
  if (object == nullptr) return env.Null();
  return Environment::Of(env).handles->Add(std::move(object), TagOf<T>(), size);
}

template <typename T, auto Free>
Napi::Value Wrap(Napi::Env env, Owner<T, Free> object, int64_t size = 0) {
  return WrapShared(env, std::shared_ptr<T>(std::move(object)), size);
}

// An object of our own is destroyed only between turns, when libssl cannot be running on it.
template <typename T>
Napi::Value Wrap(Napi::Env env, std::unique_ptr<T> object, int64_t size = 0) {
  if (object == nullptr) return env.Null();
  auto handle = Napi::External<T>::New(env, object.get(), [size](Napi::Env in, T* collected) {
    std::default_delete<T>()(collected);
    if (size != 0) Napi::MemoryManagement::AdjustExternalMemory(in, -size);
  });
  std::ignore = object.release();
  if (size != 0) Napi::MemoryManagement::AdjustExternalMemory(env, size);
  handle.TypeTag(TagOf<T>());
  return handle;
}

template <typename T>
T* TryUnwrap(Napi::Value value) {
  void* object = nullptr;
  if (napi_get_value_external(value.Env(), value, &object) != napi_ok) return nullptr;
  return value.As<Napi::External<T>>().CheckTypeTag(TagOf<T>()) ? static_cast<T*>(object) : nullptr;
}

// Converts one argument, or throws. Pointers come from handles.
template <typename T>
T From(Napi::Value value) {
  static_assert(std::is_pointer_v<T>);
  T object = TryUnwrap<std::remove_pointer_t<T>>(value);
  if (object == nullptr) Throw("ERR_INVALID_ARG_TYPE", "Expected a handle of another type");
  return object;
}
template <>
Napi::Value From(Napi::Value value);
template <>
bool From(Napi::Value value);
template <>
int From(Napi::Value value);
template <>
int64_t From(Napi::Value value);
template <>
std::string From(Napi::Value value);
template <>
Bytes From(Napi::Value value);
template <>
Napi::Array From(Napi::Value value);
template <>
CertStack From(Napi::Value value);
template <>
CrlStack From(Napi::Value value);

void Append(Napi::Array array, Napi::Value value);
Napi::Value ToBuffer(Napi::Env env, const unsigned char* data, size_t size);
// One character for each byte. A string costs far less than a Buffer, and can be a key.
Napi::Value ToLatin1(Napi::Env env, const unsigned char* data, size_t size);
Napi::Value ToText(Napi::Env env, const char* text);
Napi::Value ToText(Napi::Env env, const ASN1_OBJECT* oid);
Napi::Value ToMilliseconds(Napi::Env env, const ASN1_TIME* time);

template <auto Convert = ToBuffer, typename T>
Napi::Value ToDer(Napi::Env env, const T* object, int (*encode)(const T*, unsigned char**)) {
  if (object == nullptr) return env.Null();
  unsigned char* der = nullptr;
  const int size = encode(object, &der);
  const Memory<unsigned char> owner(der);
  Check(size > 0, "i2d");
  return Convert(env, der, size);
}
// As Latin-1.
Napi::Value ToDer(Napi::Env env, const X509* cert);
Napi::Value ToDer(Napi::Env env, const STACK_OF(X509)* certs);

// Turns the C++ exception being handled into a pending JavaScript exception.
void ThrowCurrentException(Napi::Env env) noexcept;

template <typename Result, typename... Parameters, size_t... Index>
Napi::Value Invoke(Result (*function)(Napi::Env, Parameters...), const Napi::CallbackInfo& info,
                   std::index_sequence<Index...> /*indices*/) {
  const Napi::Env env = info.Env();
  const EmptyErrorQueue queue;
  if constexpr (std::is_void_v<Result>) {
    function(env, From<std::decay_t<Parameters>>(info[Index])...);
    return env.Undefined();
  } else {
    return Napi::Value::From(env, function(env, From<std::decay_t<Parameters>>(info[Index])...));
  }
}

// Exports `function`, with each argument converted by From<T>.
template <typename Result, typename... Parameters>
void Export(Napi::Object exports, const char* name, Result (*function)(Napi::Env, Parameters...)) {
  const auto call = [function](const Napi::CallbackInfo& info) -> Napi::Value {
    try {
      return Invoke(function, info, std::index_sequence_for<Parameters...>());
    } catch (...) {
      ThrowCurrentException(info.Env());
      return {};
    }
  };
  exports.Set(name, Napi::Function::New(exports.Env(), call, name));
}

}  // namespace openssl_verify
