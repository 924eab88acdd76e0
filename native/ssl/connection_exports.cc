// The functions through which JavaScript configures and reads a Connection.
#include <cstring>

#include "exports.h"
#include "ssl/cert_verify_slot.h"
#include "ssl/connection.h"
#include "ssl/context.h"
#include "ssl/session.h"
#include "x509/hook_steps.h"
#include "x509/param.h"

namespace openssl_verify {
namespace {

// The bits of connectionConfigure's `wants`.
enum Wants : uint8_t { kClientCert = 1, kStatus = 2, kChainFromStore = 4 };

// About what the peer's chain weighs, which a closed connection keeps readable.
constexpr int64_t kConnectionWeight = 8192;

bool IsInsideLibssl(Napi::Env /*env*/) { return InsideLibssl::Now(); }

void Inherit(Napi::Env /*env*/, Connection* connection, X509_VERIFY_PARAM* param,
             CertStack client_cas) {
  Check(OverwriteParam(connection->param(), param), "X509_VERIFY_PARAM_inherit");
  connection->settings().client_cas = std::move(client_cas);
}

Napi::Value Create(Napi::Env env, Napi::Value listener, X509_VERIFY_PARAM* param,
                   CertStack client_cas) {
  auto connection = std::make_unique<Connection>(listener.ToObject());
  Inherit(env, connection.get(), param, std::move(client_cas));
  return Wrap(env, std::unique_ptr<Host>(std::move(connection)), kConnectionWeight);
}

// The store may be swapped for one that names no peer, and the name must still be checked.
void KeepPeerNames(Napi::Env /*env*/, Connection* connection, X509_STORE* store) {
  X509_VERIFY_PARAM* from = X509_STORE_get0_param(store);
  X509_VERIFY_PARAM* to = connection->param();
  for (int index = 0; X509_VERIFY_PARAM_get0_host(from, index) != nullptr; index++) {
    const char* host = X509_VERIFY_PARAM_get0_host(from, index);
    Check(X509_VERIFY_PARAM_add1_host(to, host, 0) == 1, "X509_VERIFY_PARAM_add1_host");
  }
  if (const Memory<char> ip{X509_VERIFY_PARAM_get1_ip_asc(from)}) {
    Check(X509_VERIFY_PARAM_set1_ip_asc(to, ip.get()) == 1, "X509_VERIFY_PARAM_set1_ip_asc");
  }
}

int SecurityLevel(Napi::Env /*env*/, Connection* connection) {
  return SSL_get_security_level(connection->ssl());
}

std::string Configure(Napi::Env /*env*/, Connection* connection, Context* context, int mode,
                      int security_level, int wants) {
  Connection::Settings& settings = connection->settings();
  settings.store = context->store();
  settings.mode = mode;
  settings.security_level = security_level;
  settings.client_cert = (wants & kClientCert) != 0;
  settings.status = (wants & kStatus) != 0;
  settings.chain_from_store = (wants & kChainFromStore) != 0;
  connection->Enforce();
  return connection->Terms();
}

template <auto Method>
auto Call(Napi::Env /*env*/, Connection* connection) {
  return (connection->*Method)();
}

void Abort(Napi::Env /*env*/, Connection* connection, int error) {
  connection->Abort(error == X509_V_OK ? X509_V_ERR_APPLICATION_VERIFICATION : error);
}

void Reverify(Napi::Env /*env*/, Connection* connection, CertStack issuers,
              Napi::Value verification, Napi::Value end) {
  connection->Reverify(std::move(issuers), verification.ToObject(), end);
}

void NoteSession(Napi::Env /*env*/, Connection* connection, int64_t end, Bytes note) {
  WriteNote(connection->ssl(), end, note);
}

Napi::Value SessionNote(Napi::Env env, Connection* connection) {
  const auto [end, note] = ReadNote(SSL_get_session(connection->ssl()));
  return Pair(Napi::Value::From(env, end),
              note.size > 0 ? ToLatin1(env, note.data, note.size) : Napi::String::New(env, ""));
}

void SetSessionTimeout(Napi::Env /*env*/, Connection* connection, int seconds) {
  connection->settings().session_timeout = seconds;
}

void HoldInput(Napi::Env /*env*/, Connection* connection, bool hold) {
  connection->HoldInput(hold);
}

void EnablePostHandshakeAuth(Napi::Env /*env*/, Connection* connection) {
  SSL_set_post_handshake_auth(connection->ssl(), 1);
}

template <auto Bind>
void BindSession(Napi::Env /*env*/, Connection* connection, Bytes id) {
  Bind(connection->ssl(), id);
}

void UseIdentity(Napi::Env /*env*/, Connection* connection, Napi::Value context) {
  if (context.IsNull()) {
    SSL_certs_clear(connection->ssl());
  } else {
    From<Context*>(context)->CopyIdentityTo(connection->ssl());
  }
}

void AddChain(Napi::Env /*env*/, Connection* connection, const CertStack& certs) {
  SSL* ssl = connection->ssl();
  for (int step = SSL_CERT_SET_FIRST; SSL_set_current_cert(ssl, step) == 1;
       step = SSL_CERT_SET_NEXT) {
    for (int index = 0; index < sk_X509_num(certs.get()); index++) {
      Check(SSL_add1_chain_cert(ssl, sk_X509_value(certs.get(), index)) == 1,
            "SSL_add1_chain_cert");
    }
  }
}

void UseMinVersion(Napi::Env /*env*/, Connection* connection, Context* context, bool only_narrow) {
  SSL* ssl = connection->ssl();
  const auto min = SSL_CTX_get_min_proto_version(context->ctx());
  if (only_narrow && min <= SSL_get_min_proto_version(ssl)) return;
  Check(SSL_set_min_proto_version(ssl, min) == 1, "SSL_set_min_proto_version");
}

void UseMaxVersion(Napi::Env /*env*/, Connection* connection, Context* context, bool only_narrow) {
  SSL* ssl = connection->ssl();
  const auto max = SSL_CTX_get_max_proto_version(context->ctx());
  const auto current = SSL_get_max_proto_version(ssl);
  // Zero stands for no limit.
  if (only_narrow && (max == 0 || (current != 0 && current <= max))) return;
  Check(SSL_set_max_proto_version(ssl, max) == 1, "SSL_set_max_proto_version");
}

void UseOptions(Napi::Env /*env*/, Connection* connection, Context* context) {
  SSL_set_options(connection->ssl(), SSL_CTX_get_options(context->ctx()));
}

void PreferClientOrder(Napi::Env /*env*/, Connection* connection) {
  SSL_clear_options(connection->ssl(), SSL_OP_CIPHER_SERVER_PREFERENCE);
}

void UseCiphers(Napi::Env /*env*/, Connection* connection, Context* context, bool names_level) {
  std::string suites;
  std::string list;
  const STACK_OF(SSL_CIPHER)* ciphers = SSL_CTX_get_ciphers(context->ctx());
  for (int index = 0; index < sk_SSL_CIPHER_num(ciphers); index++) {
    const SSL_CIPHER* cipher = sk_SSL_CIPHER_value(ciphers, index);
    std::string& names = SSL_CIPHER_get_kx_nid(cipher) == NID_kx_any ? suites : list;
    names.append(names.empty() ? "" : ":").append(SSL_CIPHER_get_name(cipher));
  }
  SSL* ssl = connection->ssl();
  Check(SSL_set_ciphersuites(ssl, suites.c_str()) == 1, "SSL_set_ciphersuites");
  // An empty list is applied, and reported as a failure.
  Check(SSL_set_cipher_list(ssl, list.c_str()) == 1 || list.empty(), "SSL_set_cipher_list");
  const int level = SSL_CTX_get_security_level(context->ctx());
  if (names_level || level > SSL_get_security_level(ssl)) SSL_set_security_level(ssl, level);
}

void SetSigalgs(Napi::Env /*env*/, Connection* connection, std::string list) {
  Check(SSL_set1_sigalgs_list(connection->ssl(), list.data()) == 1, "SSL_set1_sigalgs_list");
  connection->settings().sigalgs = std::move(list);
}

void SetGroups(Napi::Env /*env*/, Connection* connection, std::string list) {
  Check(SSL_set1_groups_list(connection->ssl(), list.data()) == 1, "SSL_set1_groups_list");
}

// In one number, since each handshake asks for all of it.
int64_t Verdict(Napi::Env /*env*/, Connection* connection) {
  const Connection::Outcome& outcome = connection->outcome();
  return outcome.verify_result * 4 + (outcome.peer != nullptr ? 2 : 0) +
         (connection->verified() ? 1 : 0);
}

Napi::Value Peer(Napi::Env env, Connection* connection) {
  return ToDer(env, connection->outcome().peer.get());
}

Napi::Value Chain(Napi::Env env, Connection* connection) {
  return ToDer(env, connection->outcome().chain.get());
}

Napi::Value ChainHandles(Napi::Env env, Connection* connection) {
  const Connection::Outcome& outcome = connection->outcome();
  const auto chain = ToHandles(env, outcome.chain.get()).As<Napi::Array>();
  if (chain.Length() == 0 && outcome.peer) Append(chain, Wrap(env, Share(outcome.peer.get())));
  return chain;
}

Napi::Value SentChain(Napi::Env env, Connection* connection) {
  return ToDer(env, SSL_get_peer_cert_chain(connection->ssl()));
}

Napi::Value OwnCertificate(Napi::Env env, Connection* connection) {
  return ToDer(env, SSL_get_certificate(connection->ssl()));
}

// For reports only: it checks no signature.
Napi::Value IssuerOf(Napi::Env env, Connection* connection, X509* cert) {
  const STACK_OF(X509)* verified = connection->outcome().chain.get();
  for (int index = 0; index + 1 < sk_X509_num(verified); index++) {
    if (X509_cmp(sk_X509_value(verified, index), cert) == 0) {
      return ToDer(env, sk_X509_value(verified, index + 1));
    }
  }
  STACK_OF(X509)* own = nullptr;
  const X509* served = SSL_get_certificate(connection->ssl());
  if (served != nullptr && X509_cmp(served, cert) == 0)
    SSL_get0_chain_certs(connection->ssl(), &own);
  for (int index = 0; index < sk_X509_num(own); index++) {
    X509* candidate = sk_X509_value(own, index);
    if (X509_check_issued(candidate, cert) == X509_V_OK) return ToDer(env, candidate);
  }
  const StoreCtxPtr ctx(Checked(X509_STORE_CTX_new(), "X509_STORE_CTX_new"));
  X509_STORE* store = connection->settings().store->get();
  Check(X509_STORE_CTX_init(ctx.get(), store, nullptr, nullptr) == 1, "X509_STORE_CTX_init");
  X509* found = nullptr;
  const int status = X509_STORE_CTX_get1_issuer(&found, ctx.get(), cert);
  return ToDer(env, CertPtr(status > 0 ? found : nullptr).get());
}

Napi::Value Servername(Napi::Env env, Connection* connection) {
  const char* name = SSL_get_servername(connection->ssl(), TLSEXT_NAMETYPE_host_name);
  if (name == nullptr) return env.Null();
  return ToLatin1(env, reinterpret_cast<const unsigned char*>(name), std::strlen(name));
}

// Node's own setter aborts the process once the handshake has started.
void SetServername(Napi::Env /*env*/, Connection* connection, std::string name) {
  Check(SSL_set_tlsext_host_name(connection->ssl(), name.empty() ? nullptr : name.data()) == 1,
        "SSL_set_tlsext_host_name");
}

Napi::Value ClientCaNames(Napi::Env env, Connection* connection) {
  const STACK_OF(X509_NAME)* names = SSL_get_client_CA_list(connection->ssl());
  const Napi::Array list = Napi::Array::New(env);
  for (int index = 0; index < sk_X509_NAME_num(names); index++) {
    Append(list, ToDer(env, sk_X509_NAME_value(names, index), i2d_X509_NAME));
  }
  return list;
}

}  // namespace

void ExportConnection(Napi::Object exports) {
  Connection::Register();
  LocateCertVerifySlot();
  const Napi::Object wants = Napi::Object::New(exports.Env());
  wants.Set("clientCert", +kClientCert);
  wants.Set("status", +kStatus);
  wants.Set("chainFromStore", +kChainFromStore);
  exports.Set("wantBits", wants);

  Export(exports, "isInsideLibssl", IsInsideLibssl);
  Export(exports, "connectionCreate", Create);
  Export(exports, "connectionInherit", Inherit);
  Export(exports, "connectionKeepPeerNames", KeepPeerNames);
  Export(exports, "connectionConfigure", Configure);
  Export(exports, "connectionClaim", Call<&Connection::Claim>);
  Export(exports, "connectionEndClaim", Call<&Connection::EndClaim>);
  Export(exports, "connectionAbort", Abort);
  Export(exports, "connectionReverify", Reverify);
  Export(exports, "connectionNoteSession", NoteSession);
  Export(exports, "connectionSessionNote", SessionNote);
  Export(exports, "connectionSetSessionTimeout", SetSessionTimeout);
  Export(exports, "connectionChainHandles", ChainHandles);
  Export(exports, "connectionSuspend", Call<&Connection::Suspend>);
  Export(exports, "connectionResume", Call<&Connection::Resume>);
  Export(exports, "connectionRequestCertificate", Call<&Connection::RequestCertificate>);
  Export(exports, "connectionIsOpen", Call<&Connection::is_open>);
  Export(exports, "connectionHasBegun", Call<&Connection::has_begun>);
  Export(exports, "connectionIsRenegotiating", Call<&Connection::renegotiating>);
  Export(exports, "connectionSecurityLevel", SecurityLevel);
  Export(exports, "connectionMode", Call<&Connection::mode>);
  Export(exports, "connectionHoldInput", HoldInput);
  Export(exports, "connectionEnablePostHandshakeAuth", EnablePostHandshakeAuth);
  Export(exports, "connectionResumeOnly", BindSession<ResumeOnly>);
  Export(exports, "connectionStampSession", BindSession<StampSession>);
  Export(exports, "connectionUseIdentity", UseIdentity);
  Export(exports, "connectionAddChain", AddChain);
  Export(exports, "connectionUseMinVersion", UseMinVersion);
  Export(exports, "connectionUseMaxVersion", UseMaxVersion);
  Export(exports, "connectionUseOptions", UseOptions);
  Export(exports, "connectionPreferClientOrder", PreferClientOrder);
  Export(exports, "connectionUseCiphers", UseCiphers);
  Export(exports, "connectionSetSigalgs", SetSigalgs);
  Export(exports, "connectionSetGroups", SetGroups);
  Export(exports, "connectionVerdict", Verdict);
  Export(exports, "connectionPeer", Peer);
  Export(exports, "connectionChain", Chain);
  Export(exports, "connectionSentChain", SentChain);
  Export(exports, "connectionOwnCertificate", OwnCertificate);
  Export(exports, "connectionIssuerOf", IssuerOf);
  Export(exports, "connectionServername", Servername);
  Export(exports, "connectionSetServername", SetServername);
  Export(exports, "connectionClientCaNames", ClientCaNames);
  ExportDane(exports);
}

}  // namespace openssl_verify
