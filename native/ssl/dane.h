// SSL_DANE: TLSA records on a client.
#pragma once

#include <vector>

#include "napi/js.h"

namespace openssl_verify {

struct TlsaMatch {
  int depth = 0;
  uint8_t usage = 0;
  uint8_t selector = 0;
  uint8_t type = 0;
  std::vector<unsigned char> data;
};

// Null if no record matched, or the verification failed.
std::unique_ptr<TlsaMatch> MatchOf(SSL* ssl) noexcept;

void ExportDane(Napi::Object exports);

}  // namespace openssl_verify
