// X509_STORE_CTX, as JavaScript sees it during a callback.
#include "exports.h"
#include "x509/crl.h"
#include "x509/frame.h"
#include "x509/verifier.h"

namespace openssl_verify {
namespace {

template <auto Getter>
int GetNumber(Napi::Env /*env*/, Frame* frame) {
  return Getter(frame->ctx());
}

template <auto Getter>
Napi::Value GetDer(Napi::Env env, Frame* frame) {
  return ToDer(env, Getter(frame->ctx()));
}

Napi::Value CurrentCrl(Napi::Env env, Frame* frame) {
  X509_CRL* crl = frame->verifier()->current_crl;
  return ToHandle(env, crl != nullptr ? crl : X509_STORE_CTX_get0_current_crl(frame->ctx()));
}

Napi::Value CurrentIssuer(Napi::Env env, Frame* frame) {
  X509_STORE_CTX* ctx = frame->ctx();
  const X509* issuer = frame->verifier()->current_issuer;
  const bool is_set = issuer != nullptr && X509_STORE_CTX_get0_parent_ctx(ctx) == nullptr;
  return ToDer(env, is_set ? issuer : X509_STORE_CTX_get0_current_issuer(ctx));
}

bool IsCrlPath(Napi::Env /*env*/, Frame* frame) {
  return X509_STORE_CTX_get0_parent_ctx(frame->ctx()) != nullptr;
}

void SetError(Napi::Env /*env*/, Frame* frame, int error) {
  X509_STORE_CTX_set_error(frame->ctx(), error);
}

int StandingError(Napi::Env /*env*/, Frame* frame) {
  const bool is_crl_path = X509_STORE_CTX_get0_parent_ctx(frame->ctx()) != nullptr;
  return is_crl_path ? X509_V_OK : frame->verifier()->standing_error;
}

void SetErrorDepth(Napi::Env /*env*/, Frame* frame, int depth) {
  // The CRL checks index the chain with it.
  const int length = sk_X509_num(X509_STORE_CTX_get0_chain(frame->ctx()));
  if (depth < 0 || (depth > 0 && depth >= length)) {
    Throw("ERR_OUT_OF_RANGE", "errorDepth must be the depth of a certificate in the chain");
  }
  X509_STORE_CTX_set_error_depth(frame->ctx(), depth);
}

void Fail(Napi::Env /*env*/, Frame* frame, int error) {
  frame->verifier()->Fail(error == X509_V_OK ? X509_V_ERR_APPLICATION_VERIFICATION : error);
}

void Suspend(Napi::Env /*env*/, Frame* frame) { frame->verifier()->Suspend(); }

void SkipPasses(Napi::Env /*env*/, Frame* frame) { frame->verifier()->SkipPasses(); }

Napi::Value CallBuiltin(Napi::Env env, Frame* frame) { return frame->CallBuiltin(env); }

bool IsBeforeVerifying(Napi::Env /*env*/, Frame* frame) {
  // The chain alone would not tell: OpenSSL hides it while it looks for an issuer.
  return frame->CanCallBuiltin() && X509_STORE_CTX_get0_chain(frame->ctx()) == nullptr;
}

X509_STORE_CTX* NotStarted(Napi::Env env, Frame* frame) {
  if (!IsBeforeVerifying(env, frame)) {
    Throw("ERR_INVALID_STATE",
          "Certificates and CRLs can be given only in a cert verify callback, before verifyCert()");
  }
  return frame->ctx();
}

void AddUntrusted(Napi::Env env, Frame* frame, CertStack certs) {
  frame->verifier()->AddUntrusted(NotStarted(env, frame), std::move(certs));
}

void SetUntrusted(Napi::Env env, Frame* frame, CertStack certs) {
  X509_STORE_CTX_set0_untrusted(NotStarted(env, frame), frame->verifier()->Keep(std::move(certs)));
}

void SetTrusted(Napi::Env env, Frame* frame, CertStack certs) {
  frame->verifier()->SetTrusted(NotStarted(env, frame), std::move(certs));
}

void SetVerifiedChain(Napi::Env env, Frame* frame, CertStack chain) {
  X509_STORE_CTX* ctx = NotStarted(env, frame);
  if (sk_X509_num(chain.get()) < 1 ||
      X509_cmp(sk_X509_value(chain.get(), 0), X509_STORE_CTX_get0_cert(ctx)) != 0) {
    Throw("ERR_INVALID_ARG_VALUE", "The chain must start with the certificate being verified");
  }
  X509_STORE_CTX_set0_verified_chain(ctx, chain.release());
}

void AddCrls(Napi::Env env, Frame* frame, CrlStack crls) {
  frame->verifier()->AddCrls(NotStarted(env, frame), std::move(crls));
}

Napi::Value ToOids(Napi::Env env, const STACK_OF(X509_POLICY_NODE)* nodes) {
  const Napi::Array oids = Napi::Array::New(env);
  for (int index = 0; index < sk_X509_POLICY_NODE_num(nodes); index++) {
    Append(oids,
           ToText(env, X509_policy_node_get0_policy(sk_X509_POLICY_NODE_value(nodes, index))));
  }
  return oids;
}

Napi::Value PolicyTree(Napi::Env env, Frame* frame) {
  const X509_POLICY_TREE* tree = X509_STORE_CTX_get0_policy_tree(frame->ctx());
  if (tree == nullptr) return env.Null();
  const Napi::Array levels = Napi::Array::New(env);
  for (int depth = 0; depth < X509_policy_tree_level_count(tree); depth++) {
    X509_POLICY_LEVEL* level = X509_policy_tree_get0_level(tree, depth);
    const Napi::Array oids = Napi::Array::New(env);
    for (int index = 0; index < X509_policy_level_node_count(level); index++) {
      const X509_POLICY_NODE* node = X509_policy_level_get0_node(level, index);
      Append(oids, ToText(env, X509_policy_node_get0_policy(node)));
    }
    Append(levels, oids);
  }
  const Napi::Object result = Napi::Object::New(env);
  result.Set("explicitPolicy", X509_STORE_CTX_get_explicit_policy(frame->ctx()) != 0);
  result.Set("authorityPolicies", ToOids(env, X509_policy_tree_get0_policies(tree)));
  result.Set("userPolicies", ToOids(env, X509_policy_tree_get0_user_policies(tree)));
  result.Set("levels", levels);
  return result;
}

}  // namespace

void ExportStoreContext(Napi::Object exports) {
  Export(exports, "frameError", GetNumber<X509_STORE_CTX_get_error>);
  Export(exports, "frameStandingError", StandingError);
  Export(exports, "frameErrorDepth", GetNumber<X509_STORE_CTX_get_error_depth>);
  Export(exports, "frameNumUntrusted", GetNumber<X509_STORE_CTX_get_num_untrusted>);
  Export(exports, "frameCert", GetDer<X509_STORE_CTX_get0_cert>);
  Export(exports, "frameCurrentCert", GetDer<X509_STORE_CTX_get_current_cert>);
  Export(exports, "frameCurrentIssuer", CurrentIssuer);
  Export(exports, "frameChain", GetDer<X509_STORE_CTX_get0_chain>);
  Export(exports, "frameUntrusted", GetDer<X509_STORE_CTX_get0_untrusted>);
  Export(exports, "frameCurrentCrl", CurrentCrl);
  Export(exports, "frameIsCrlPath", IsCrlPath);
  Export(exports, "framePolicyTree", PolicyTree);
  Export(exports, "frameSetError", SetError);
  Export(exports, "frameSetErrorDepth", SetErrorDepth);
  Export(exports, "frameFail", Fail);
  Export(exports, "frameSuspend", Suspend);
  Export(exports, "frameSkipPasses", SkipPasses);
  Export(exports, "frameIsBeforeVerifying", IsBeforeVerifying);
  Export(exports, "frameCallBuiltin", CallBuiltin);
  Export(exports, "frameAddUntrusted", AddUntrusted);
  Export(exports, "frameSetUntrusted", SetUntrusted);
  Export(exports, "frameSetTrusted", SetTrusted);
  Export(exports, "frameSetVerifiedChain", SetVerifiedChain);
  Export(exports, "frameAddCrls", AddCrls);
}

}  // namespace openssl_verify
