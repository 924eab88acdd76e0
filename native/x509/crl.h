// X509_CRL
#pragma once

#include "napi/js.h"

namespace openssl_verify {

// A reference to a CRL, which can keep more alive than the CRL: an X509_CRL has no ex_data.
using CrlShare = std::shared_ptr<X509_CRL>;

// Says how ToHandle takes its reference. The addon calls it as it loads.
void ShareCrlsWith(CrlShare (*share)(X509_CRL*));

// Null stays null.
Napi::Value ToHandle(Napi::Env env, X509_CRL* crl);
Napi::Value ToHandles(Napi::Env env, const STACK_OF(X509_CRL)* crls);

// The stack gets a reference of its own.
void Push(STACK_OF(X509_CRL)* crls, X509_CRL* crl);

bool IsDelta(const X509_CRL* crl);

// OpenSSL sorts on the first lookup, and 3.0 lets other threads search while it does.
void SortEntries(X509_CRL* crl);

void ExportCrl(Napi::Object exports);

}  // namespace openssl_verify
