// Parsing a CRL, which prepares it, and the questions that a prepared CRL answers quickly.
#include "beyond/prepared_crl.h"
#include "exports.h"
#include "napi/pool_task.h"
#include "x509/crl.h"

namespace openssl_verify {
namespace {

CrlShare ShareOf(const PreparedCrl::Shared& prepared) { return {prepared, prepared->crl()}; }

// An outline gives the CRL that it stands for.
CrlShare SharePrepared(X509_CRL* crl) {
  const PreparedCrl::Shared prepared = PreparedCrl::Find(crl);
  return prepared != nullptr ? ShareOf(prepared) : CrlShare(Share(crl));
}

PreparedCrl::Shared Parse(Bytes der) {
  const CrlPtr crl(Checked(d2i_X509_CRL(nullptr, &der.data, der.size), "d2i_X509_CRL"));
  SortEntries(crl.get());
  return PreparedCrl::Of(crl.get());
}

Napi::Value WrapParsed(Napi::Env env, const PreparedCrl::Shared& prepared) {
  return WrapShared(env, ShareOf(prepared), prepared->encoding().weight());
}

Napi::Value CrlParse(Napi::Env env, Bytes der) { return WrapParsed(env, Parse(der)); }

Napi::Value CrlParseAsync(Napi::Env env, Napi::Value buffer) {
  const auto der = From<Bytes>(buffer);
  return RunOnPool(
      env, "openssl-verify:readCrl",
      [der, kept = Napi::Persistent(buffer.As<Napi::Object>())] { return Parse(der); }, WrapParsed);
}

Napi::Value CrlDigest(Napi::Env env, X509_CRL* crl) {
  const CrlEncoding encoding = EncodingOf(crl);
  return ToBuffer(env, encoding.sha256.data(), encoding.sha256.size());
}

int CrlSize(Napi::Env /*env*/, X509_CRL* crl) { return EncodingOf(crl).size; }

bool IsSignedBy(X509_CRL* crl, const X509* issuer) {
  return PreparedCrl::Of(crl)->IsSignedBy(issuer);
}

bool CrlVerify(Napi::Env /*env*/, X509_CRL* crl, X509* issuer) { return IsSignedBy(crl, issuer); }

Napi::Value CrlVerifyAsync(Napi::Env env, X509_CRL* crl, X509* issuer) {
  return RunOnPool(
      env, "openssl-verify:verifyCrl",
      [held = SharePrepared(crl), cert = Share(issuer)] {
        return IsSignedBy(held.get(), cert.get());
      },
      [](Napi::Env in, bool is_signed) { return Napi::Boolean::New(in, is_signed); });
}

}  // namespace

void ExportPreparedCrl(Napi::Object exports) {
  ShareCrlsWith(SharePrepared);
  Export(exports, "crlParse", CrlParse);
  Export(exports, "crlParseAsync", CrlParseAsync);
  Export(exports, "crlDigest", CrlDigest);
  Export(exports, "crlSize", CrlSize);
  Export(exports, "crlVerify", CrlVerify);
  Export(exports, "crlVerifyAsync", CrlVerifyAsync);
}

}  // namespace openssl_verify
