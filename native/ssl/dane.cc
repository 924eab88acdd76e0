#include "ssl/dane.h"

#include <algorithm>
#include <iterator>

#include "ssl/connection.h"

namespace openssl_verify {
namespace {

void EnableOn(SSL* ssl, const std::string& domain) {
  Check(SSL_CTX_dane_enable(SSL_get_SSL_CTX(ssl)) > 0, "SSL_CTX_dane_enable");
  Check(SSL_dane_enable(ssl, domain.c_str()) > 0, "SSL_dane_enable");
}

void AddTo(SSL* ssl, int usage, int selector, int type, Bytes data) {
  Check(SSL_dane_tlsa_add(ssl, usage, selector, type, data.data, data.size) > 0,
        "SSL_dane_tlsa_add");
}

// On an SSL of its own, since the connection has none until it is opened.
void CheckRecord(Napi::Env /*env*/, int usage, int selector, int type, Bytes data) {
  const SslCtxPtr ctx(Checked(SSL_CTX_new(TLS_client_method()), "SSL_CTX_new"));
  const SslPtr ssl(Checked(SSL_new(ctx.get()), "SSL_new"));
  EnableOn(ssl.get(), "invalid");
  AddTo(ssl.get(), usage, selector, type, data);
}

void Enable(Napi::Env /*env*/, Connection* connection, const std::string& domain, int flags) {
  EnableOn(connection->ssl(), domain);
  SSL_dane_set_flags(connection->ssl(), flags);
}

void Add(Napi::Env /*env*/, Connection* connection, int usage, int selector, int type, Bytes data) {
  AddTo(connection->ssl(), usage, selector, type, data);
}

Napi::Value Match(Napi::Env env, Connection* connection) {
  const TlsaMatch* match = connection->outcome().tlsa.get();
  if (match == nullptr) return env.Null();
  const Napi::Object record = Napi::Object::New(env);
  record.Set("certUsage", match->usage);
  record.Set("selector", match->selector);
  record.Set("match", match->type);
  record.Set("data", ToBuffer(env, match->data.data(), match->data.size()));
  record.Set("depth", match->depth);
  return record;
}

}  // namespace

std::unique_ptr<TlsaMatch> MatchOf(SSL* ssl) noexcept {
  TlsaMatch match;
  const unsigned char* data = nullptr;
  size_t size = 0;
  match.depth = SSL_get0_dane_tlsa(ssl, &match.usage, &match.selector, &match.type, &data, &size);
  if (match.depth < 0) return nullptr;
  try {
    std::copy_n(data, size, std::back_inserter(match.data));
    return std::make_unique<TlsaMatch>(std::move(match));
  } catch (const std::bad_alloc&) {
    return nullptr;
  }
}

void ExportDane(Napi::Object exports) {
  Export(exports, "daneCheckRecord", CheckRecord);
  Export(exports, "daneEnable", Enable);
  Export(exports, "daneAddRecord", Add);
  Export(exports, "daneMatch", Match);
}

}  // namespace openssl_verify
