#include "x509/param.h"

#include "x509/frame.h"
#include "x509/host.h"

namespace openssl_verify {

bool OverwriteParam(X509_VERIFY_PARAM* to, const X509_VERIFY_PARAM* from) noexcept {
  X509_VERIFY_PARAM_set_inh_flags(
      to, X509_VP_FLAG_OVERWRITE | X509_VP_FLAG_RESET_FLAGS | X509_VP_FLAG_ONCE);
  return X509_VERIFY_PARAM_inherit(to, from) == 1;
}

template <>
X509_VERIFY_PARAM* From(Napi::Value value) {
  if (value.IsNumber()) return X509_STORE_CTX_get0_param(From<Frame*>(value)->ctx());
  if (auto* param = TryUnwrap<X509_VERIFY_PARAM>(value)) return param;
  if (auto* host = TryUnwrap<Host>(value)) return host->param();
  return X509_STORE_get0_param(From<X509_STORE*>(value));
}

Napi::Value ReadParam(Napi::Env env, X509_VERIFY_PARAM* param) {
  const Napi::Array hosts = Napi::Array::New(env);
  for (int index = 0; X509_VERIFY_PARAM_get0_host(param, index) != nullptr; index++) {
    Append(hosts, ToText(env, X509_VERIFY_PARAM_get0_host(param, index)));
  }
  const Memory<char> ip(X509_VERIFY_PARAM_get1_ip_asc(param));
  const Napi::Object fields = Napi::Object::New(env);
  fields.Set("flags", X509_VERIFY_PARAM_get_flags(param));
  fields.Set("seconds", X509_VERIFY_PARAM_get_time(param));
  fields.Set("depth", X509_VERIFY_PARAM_get_depth(param));
  fields.Set("authLevel", X509_VERIFY_PARAM_get_auth_level(param));
  fields.Set("hostflags", X509_VERIFY_PARAM_get_hostflags(param));
  fields.Set("hosts", hosts);
  fields.Set("email", ToText(env, X509_VERIFY_PARAM_get0_email(param)));
  fields.Set("ip", ToText(env, ip.get()));
  fields.Set("peername", ToText(env, X509_VERIFY_PARAM_get0_peername(param)));
  return fields;
}

namespace {

using Param = X509_VERIFY_PARAM;

auto Flags(Napi::Env /*env*/, Param* param) { return X509_VERIFY_PARAM_get_flags(param); }

Napi::Value Create(Napi::Env env) {
  return Wrap(env, ParamPtr(Checked(X509_VERIFY_PARAM_new(), "X509_VERIFY_PARAM_new")));
}

Napi::Value Lookup(Napi::Env env, const std::string& name) {
  const Param* found = X509_VERIFY_PARAM_lookup(name.c_str());
  if (found == nullptr) return env.Null();
  ParamPtr copy(Checked(X509_VERIFY_PARAM_new(), "X509_VERIFY_PARAM_new"));
  Check(X509_VERIFY_PARAM_set1(copy.get(), found) == 1, "X509_VERIFY_PARAM_set1");
  return Wrap(env, std::move(copy));
}

void Inherit(Napi::Env /*env*/, Param* to, Param* from) {
  if (to != from) Check(X509_VERIFY_PARAM_inherit(to, from) == 1, "X509_VERIFY_PARAM_inherit");
}

void Merge(Napi::Env /*env*/, Param* to, Param* from) {
  // OpenSSL frees the old names before it copies the new ones.
  if (to == from) return;
  // It replaces every other field, but keeps a time that is already set.
  X509_VERIFY_PARAM_clear_flags(to, X509_VERIFY_PARAM_get_flags(from) & X509_V_FLAG_USE_CHECK_TIME);
  Check(X509_VERIFY_PARAM_set1(to, from) == 1, "X509_VERIFY_PARAM_set1");
}

void SetFlags(Napi::Env /*env*/, Param* param, int flags) {
  X509_VERIFY_PARAM_set_flags(param, flags);
}

void ClearFlags(Napi::Env /*env*/, Param* param, int flags) {
  X509_VERIFY_PARAM_clear_flags(param, flags);
}

void SetPurpose(Napi::Env /*env*/, Param* param, int purpose) {
  Check(X509_VERIFY_PARAM_set_purpose(param, purpose) == 1, "X509_VERIFY_PARAM_set_purpose");
}

void SetTrust(Napi::Env /*env*/, Param* param, int trust) {
  Check(X509_VERIFY_PARAM_set_trust(param, trust) == 1, "X509_VERIFY_PARAM_set_trust");
}

void SetTime(Napi::Env /*env*/, Param* param, int64_t seconds) {
  X509_VERIFY_PARAM_set_time(param, static_cast<time_t>(seconds));
}

void SetDepth(Napi::Env /*env*/, Param* param, int depth) {
  X509_VERIFY_PARAM_set_depth(param, depth);
}

void SetAuthLevel(Napi::Env /*env*/, Param* param, int level) {
  X509_VERIFY_PARAM_set_auth_level(param, level);
}

void SetHostflags(Napi::Env /*env*/, Param* param, int flags) {
  X509_VERIFY_PARAM_set_hostflags(param, flags);
}

void FreeObjects(STACK_OF(ASN1_OBJECT)* stack) { sk_ASN1_OBJECT_pop_free(stack, ASN1_OBJECT_free); }

ObjectPtr ParseOid(const std::string& text) {
  return ObjectPtr(Checked(OBJ_txt2obj(text.c_str(), 0), "OBJ_txt2obj"));
}

void AddPolicy(Napi::Env /*env*/, Param* param, const std::string& oid) {
  ObjectPtr policy = ParseOid(oid);
  Check(X509_VERIFY_PARAM_add0_policy(param, policy.get()) == 1, "X509_VERIFY_PARAM_add0_policy");
  std::ignore = policy.release();
  // The C function leaves the check off (CVE-2023-0466).
  X509_VERIFY_PARAM_set_flags(param, X509_V_FLAG_POLICY_CHECK);
}

void SetPolicies(Napi::Env /*env*/, Param* param, Napi::Array oids) {
  const Owner<STACK_OF(ASN1_OBJECT), FreeObjects> policies(
      Checked(sk_ASN1_OBJECT_new_null(), "sk_ASN1_OBJECT_new_null"));
  for (uint32_t index = 0; index < oids.Length(); index++) {
    ObjectPtr policy = ParseOid(From<std::string>(oids.Get(index)));
    Check(sk_ASN1_OBJECT_push(policies.get(), policy.get()) > 0, "sk_ASN1_OBJECT_push");
    std::ignore = policy.release();
  }
  Check(X509_VERIFY_PARAM_set1_policies(param, policies.get()) == 1,
        "X509_VERIFY_PARAM_set1_policies");
}

template <auto Setter>
void SetText(Napi::Env /*env*/, Param* param, const std::string& text) {
  Check(Setter(param, text.data(), text.size()) == 1, "X509_VERIFY_PARAM_set1");
}

void SetIp(Napi::Env /*env*/, Param* param, Napi::Value address) {
  if (address.IsString()) {
    Check(X509_VERIFY_PARAM_set1_ip_asc(param, From<std::string>(address).c_str()) == 1,
          "X509_VERIFY_PARAM_set1_ip_asc");
    return;
  }
  const auto bytes = From<Bytes>(address);
  Check(X509_VERIFY_PARAM_set1_ip(param, bytes.data, bytes.size) == 1, "X509_VERIFY_PARAM_set1_ip");
}

bool NamesPeer(Napi::Env /*env*/, Param* param) {
  return X509_VERIFY_PARAM_get0_host(param, 0) != nullptr ||
         Memory<char>(X509_VERIFY_PARAM_get1_ip_asc(param)) != nullptr;
}

}  // namespace

void ExportParam(Napi::Object exports) {
  Export(exports, "paramCreate", Create);
  Export(exports, "paramLookup", Lookup);
  Export(exports, "paramInherit", Inherit);
  Export(exports, "paramMerge", Merge);
  Export(exports, "paramSetFlags", SetFlags);
  Export(exports, "paramClearFlags", ClearFlags);
  Export(exports, "paramSetPurpose", SetPurpose);
  Export(exports, "paramSetTrust", SetTrust);
  Export(exports, "paramSetTime", SetTime);
  Export(exports, "paramSetDepth", SetDepth);
  Export(exports, "paramSetAuthLevel", SetAuthLevel);
  Export(exports, "paramSetHostflags", SetHostflags);
  Export(exports, "paramAddPolicy", AddPolicy);
  Export(exports, "paramSetPolicies", SetPolicies);
  Export(exports, "paramSetHost", SetText<X509_VERIFY_PARAM_set1_host>);
  Export(exports, "paramAddHost", SetText<X509_VERIFY_PARAM_add1_host>);
  Export(exports, "paramSetEmail", SetText<X509_VERIFY_PARAM_set1_email>);
  Export(exports, "paramSetIp", SetIp);
  Export(exports, "paramFlags", Flags);
  Export(exports, "paramRead", ReadParam);
  Export(exports, "paramNamesPeer", NamesPeer);
}

}  // namespace openssl_verify
