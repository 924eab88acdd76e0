// A verification of an open connection's peer, set up as libssl sets up that of a handshake.
#include "ssl/connection.h"
#include "x509/hooks.h"
#include "x509/verifier.h"

namespace openssl_verify {

void Connection::Reverify(CertStack issuers, Napi::Object verification, Napi::Value end) {
  Enforce();
  // A callback may close the connection, or replace its store.
  const SslPtr owner = Checked(Share(ssl()), "SSL_up_ref");
  const CertPtr peer = Checked(Share(outcome_.peer.get()), "X509_up_ref");
  SSL* held = owner.get();
  const StoreCtxPtr context(Checked(X509_STORE_CTX_new(), "X509_STORE_CTX_new"));
  X509_STORE_CTX* ctx = context.get();
  Check(X509_STORE_CTX_init(ctx, settings_.store->get(), peer.get(), nullptr) == 1,
        "X509_STORE_CTX_init");
  Verifier* verifier = Checked(Verifier::Attach(ctx, nullptr), "X509_STORE_CTX_set_ex_data");
  verifier->AddUntrusted(ctx, std::move(issuers));
  // What the peer sent may hold another path.
  if (CertStack sent = Share(SSL_get_peer_cert_chain(held))) {
    verifier->AddUntrusted(ctx, std::move(sent));
  }

  X509_VERIFY_PARAM* param = X509_STORE_CTX_get0_param(ctx);
  X509_VERIFY_PARAM_set_auth_level(param, SSL_get_security_level(held));
  X509_STORE_CTX_set0_dane(ctx, SSL_get0_dane(held));
  X509_STORE_CTX_set_verify_cb(ctx, OnVerify);
  Check(X509_STORE_CTX_set_ex_data(ctx, SSL_get_ex_data_X509_STORE_CTX_idx(), held) == 1 &&
            X509_STORE_CTX_set_default(
                ctx, SSL_is_server(held) == 1 ? "ssl_client" : "ssl_server") == 1 &&
            X509_VERIFY_PARAM_set1(param, SSL_get0_param(held)) == 1,
        "X509_VERIFY_PARAM_set1");
  UseCheckTime(ctx);

  verifier->Listen(verification, From<int>(verification.Get("hookMask")));
  const bool passed = VerifyCert(ctx) > 0;
  verifier->Finish(ctx);
  const Napi::Env env = end.Env();
  const Napi::Value refused = Napi::Boolean::New(env, !verifier->Conclude(ctx, passed));
  const Frame frame(verifier, ctx, nullptr);
  end.As<Napi::Function>().Call({Napi::Value::From(env, frame.id()), refused});
}

}  // namespace openssl_verify
