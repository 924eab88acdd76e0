// X509_NAME. Names cross to JavaScript as DER.
#include "exports.h"
#include "napi/js.h"

namespace openssl_verify {
namespace {

NamePtr ParseName(Bytes der) {
  return NamePtr(Checked(d2i_X509_NAME(nullptr, &der.data, der.size), "d2i_X509_NAME"));
}

Napi::Value NameText(Napi::Env env, Bytes der, const std::string& format) {
  const NamePtr name = ParseName(der);
  if (format == "compat") {
    const Memory<char> text(
        Checked(X509_NAME_oneline(name.get(), nullptr, 0), "X509_NAME_oneline"));
    return ToText(env, text.get());
  }
  const BioPtr out(Checked(BIO_new(BIO_s_mem()), "BIO_new"));
  const auto flags = format == "oneline" ? XN_FLAG_ONELINE : XN_FLAG_RFC2253;
  Check(X509_NAME_print_ex(out.get(), name.get(), 0, flags) >= 0, "X509_NAME_print_ex");
  char* text = nullptr;
  const auto size = BIO_get_mem_data(out.get(), &text);
  return Napi::String::New(env, size > 0 ? text : "", size);
}

uint32_t NameHash(Napi::Env /*env*/, Bytes der) {
  int ok = 0;
  const auto hash = X509_NAME_hash_ex(ParseName(der).get(), nullptr, nullptr, &ok);
  Check(ok == 1, "X509_NAME_hash_ex");
  return static_cast<uint32_t>(hash);
}

bool NameEquals(Napi::Env /*env*/, Bytes left, Bytes right) {
  return X509_NAME_cmp(ParseName(left).get(), ParseName(right).get()) == 0;
}

void AddAttribute(X509_NAME* name, Napi::Object attribute) {
  const auto type_name = From<std::string>(attribute.Get("type"));
  const ObjectPtr type(Checked(OBJ_txt2obj(type_name.c_str(), 0), "OBJ_txt2obj"));
  const int set = From<bool>(attribute.Get("joinsPrevious")) ? -1 : 0;
  const bool is_der = From<bool>(attribute.Get("isDer"));
  auto value = From<Bytes>(attribute.Get("value"));
  // OpenSSL compares other strings whatever their type, but a NumericString only with its like.
  const ASN1_STRING_TABLE* syntax = ASN1_STRING_TABLE_get(OBJ_obj2nid(type.get()));
  const bool is_numeric = syntax != nullptr && syntax->mask == B_ASN1_NUMERICSTRING;
  int tag = is_numeric ? V_ASN1_NUMERICSTRING : V_ASN1_UTF8STRING;
  Owner<ASN1_STRING, ASN1_STRING_free> decoded;
  if (is_der) {
    const unsigned char* end = value.data + value.size;
    decoded.reset(d2i_ASN1_PRINTABLE(nullptr, &value.data, value.size));
    Check(decoded != nullptr && value.data == end, "d2i_ASN1_PRINTABLE");
    tag = ASN1_STRING_type(decoded.get());
    value = {ASN1_STRING_get0_data(decoded.get()), ASN1_STRING_length(decoded.get())};
  }
  Check(X509_NAME_add_entry_by_OBJ(name, type.get(), tag, value.data, value.size, -1, set) == 1,
        "X509_NAME_add_entry_by_OBJ");
}

Napi::Value NameBuild(Napi::Env env, Napi::Array attributes) {
  const NamePtr name(Checked(X509_NAME_new(), "X509_NAME_new"));
  for (uint32_t index = 0; index < attributes.Length(); index++) {
    AddAttribute(name.get(), attributes.Get(index).ToObject());
  }
  return ToDer(env, name.get(), i2d_X509_NAME);
}

}  // namespace

void ExportName(Napi::Object exports) {
  Export(exports, "nameText", NameText);
  Export(exports, "nameHash", NameHash);
  Export(exports, "nameEquals", NameEquals);
  Export(exports, "nameBuild", NameBuild);
}

}  // namespace openssl_verify
