// The parts of the addon that only JavaScript calls. binding.d.ts describes every export.
#pragma once

#include <napi.h>

namespace openssl_verify {

void ExportConnection(Napi::Object exports);
void ExportConstants(Napi::Object exports);
void ExportFindings(Napi::Object exports);
void ExportName(Napi::Object exports);
void ExportNodeRoots(Napi::Object exports);
void ExportOcsp(Napi::Object exports);
void ExportPathSearch(Napi::Object exports);
void ExportPem(Napi::Object exports);
void ExportPkcs12(Napi::Object exports);
void ExportPreparedCrl(Napi::Object exports);
void ExportRevocation(Napi::Object exports);
void ExportStore(Napi::Object exports);
void ExportStoreContext(Napi::Object exports);
void ExportVerify(Napi::Object exports);

}  // namespace openssl_verify
