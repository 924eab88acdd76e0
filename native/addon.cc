#include "exports.h"
#include "napi/environment.h"
#include "ssl/context.h"
#include "x509/certificate.h"
#include "x509/crl.h"
#include "x509/hooks.h"
#include "x509/param.h"

#if defined(_WIN32)
#include <windows.h>
#elif !defined(__linux__)
#include <dlfcn.h>
#endif

namespace openssl_verify {
namespace {

// OpenSSL keeps our ex_data callbacks for good, even after the worker that loaded us has ended.
// On Linux the linker flag `-z nodelete` does this, without the newer glibc that dlopen would need.
void NeverUnload() {
#if defined(_WIN32)
  HMODULE module = nullptr;
  Check(GetModuleHandleExW(GET_MODULE_HANDLE_EX_FLAG_FROM_ADDRESS | GET_MODULE_HANDLE_EX_FLAG_PIN,
                           reinterpret_cast<LPCWSTR>(&NeverUnload), &module) != 0,
        "GetModuleHandleExW");
#elif !defined(__linux__)
  Dl_info library{};
  Check(dladdr(reinterpret_cast<void*>(&NeverUnload), &library) != 0 &&
            dlopen(library.dli_fname, RTLD_NOW | RTLD_NODELETE) != nullptr,
        "dlopen");
#endif
}

Napi::Object Init(Napi::Env env, Napi::Object exports) {
  try {
    Environment::Create(env);
    if (OPENSSL_version_major() != OPENSSL_VERSION_MAJOR) {
      Throw("ERR_UNSUPPORTED_RUNTIME", "The addon was built for another major version of OpenSSL");
    }
    NeverUnload();
    for (const auto add :
         {ExportCalls,       ExportCertificate, ExportConnection, ExportConstants,
          ExportContext,     ExportCrl,         ExportFailure,    ExportFindings,
          ExportHooks,       ExportName,        ExportNodeRoots,  ExportOcsp,
          ExportParam,       ExportPathSearch,  ExportPem,        ExportPkcs12,
          ExportPreparedCrl, ExportRevocation,  ExportStore,      ExportStoreContext,
          ExportVerify}) {
      add(exports);
    }
  } catch (...) {
    ThrowCurrentException(env);
  }
  return exports;
}

}  // namespace
}  // namespace openssl_verify

using openssl_verify::Init;
NODE_API_MODULE(openssl_verify, Init)
