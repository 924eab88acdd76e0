#include "beyond/prepared_crl.h"

#include <map>
#include <mutex>
#include <string_view>

#include "beyond/crl_disposal.h"
#include "beyond/crl_outline.h"
#include "napi/failure.h"

namespace openssl_verify {
namespace {

// With fewer, hashing the CRL costs less than the arithmetic of its signature.
constexpr int kManyEntries = 1000;

bool IsLarge(X509_CRL* crl) {
  return sk_X509_REVOKED_num(X509_CRL_get_REVOKED(crl)) >= kManyEntries;
}

struct Table {
  std::mutex mutex;
  std::map<const X509_CRL*, std::weak_ptr<PreparedCrl>> entries;
};

// Never destroyed: other threads may still verify while the process exits.
Table& TheTable() {
  static auto* const table = std::make_unique<Table>().release();
  return *table;
}

using View = std::string_view;

const unsigned char* BytesOf(View view) {
  return reinterpret_cast<const unsigned char*>(view.data());
}

struct Element {
  View whole;
  View contents;
  int tag = 0;
};

// Takes the first element off `input`. It is empty if it has no definite length.
Element Next(View& input) {
  const unsigned char* contents = BytesOf(input);
  long length = 0;  // NOLINT(google-runtime-int)
  int tag = 0;
  int tag_class = 0;
  const int form =
      ASN1_get_object(&contents, &length, &tag, &tag_class, static_cast<int>(input.size()));
  if (form != 0 && form != V_ASN1_CONSTRUCTED) return {};
  const size_t header = contents - BytesOf(input);
  const View whole = input.substr(0, header + length);
  input.remove_prefix(whole.size());
  return {whole, whole.substr(header), tag};
}

class Encoded {
 public:
  explicit Encoded(const X509_CRL* crl) {
    unsigned char* der = nullptr;
    size_ = i2d_X509_CRL(crl, &der);
    der_.reset(der);
    Check(size_ > 0, "i2d_X509_CRL");
  }

  [[nodiscard]] View view() const {
    return {reinterpret_cast<const char*>(der_.get()), static_cast<size_t>(size_)};
  }

  [[nodiscard]] CrlEncoding Describe() const {
    CrlEncoding encoding{size_};
    Check(
        EVP_Digest(der_.get(), size_, encoding.sha256.data(), nullptr, EVP_sha256(), nullptr) == 1,
        "EVP_Digest");
    return encoding;
  }

 private:
  Memory<unsigned char> der_;
  int size_ = 0;
};

const EVP_MD* CommonDigest(int nid) {
  switch (nid) {
    case NID_sha1:
      return EVP_sha1();
    case NID_sha256:
      return EVP_sha256();
    case NID_sha384:
      return EVP_sha384();
    case NID_sha512:
      return EVP_sha512();
    default:
      return nullptr;
  }
}

}  // namespace

PreparedCrl::Shared PreparedCrl::Find(const X509_CRL* crl) noexcept {
  Table& table = TheTable();
  const std::lock_guard lock(table.mutex);
  const auto found = table.entries.find(crl);
  return found == table.entries.end() ? nullptr : found->second.lock();
}

PreparedCrl::Shared PreparedCrl::Of(X509_CRL* crl) {
  if (Shared known = Find(crl)) return known;
  Shared made = std::make_shared<PreparedCrl>(crl);
  Table& table = TheTable();
  const std::lock_guard lock(table.mutex);
  if (Shared earlier = table.entries[crl].lock()) return earlier;
  table.entries[crl] = made;
  if (made->outline() != nullptr) table.entries[made->outline()] = made;
  return made;
}

PreparedCrl::PreparedCrl(X509_CRL* crl) : crl_(Checked(Share(crl), "X509_CRL_up_ref")) {
  const ErrorMark mark;
  const Encoded encoded(crl);
  encoding_ = encoded.Describe();

  View input = encoded.view();
  View parts = Next(input).contents;
  const Element body = Next(parts);
  const Element algorithm = Next(parts);
  const View bits = Next(parts).contents;
  View fields = body.contents;
  Element inner_algorithm = Next(fields);
  if (inner_algorithm.tag == V_ASN1_INTEGER) inner_algorithm = Next(fields);
  if (bits.empty() || bits.front() != '\0' || inner_algorithm.whole != algorithm.whole) return;
  outline_ = OutlineOf(crl);
  if (!IsLarge(crl)) return;

  int digest = NID_undef;
  int key = NID_undef;
  OBJ_find_sigid_algs(X509_CRL_get_signature_nid(crl), &digest, &key);
  if (key != NID_rsaEncryption && key != NID_X9_62_id_ecPublicKey) return;
  key_type_ = key == NID_rsaEncryption ? "RSA" : "EC";
  const EVP_MD* type = CommonDigest(digest);
  if (type == nullptr) return;
  signature_.assign(BytesOf(bits) + 1, BytesOf(bits) + bits.size());
  signed_digest_.resize(EVP_MD_get_size(type));
  if (EVP_Digest(body.whole.data(), body.whole.size(), signed_digest_.data(), nullptr, type,
                 nullptr) == 1) {
    digest_type_ = type;
  }
}

PreparedCrl::~PreparedCrl() {
  {
    Table& table = TheTable();
    const std::lock_guard lock(table.mutex);
    table.entries.erase(outline_.get());
    // Another thread may have described the same CRL afresh.
    const auto found = table.entries.find(crl_.get());
    if (found != table.entries.end() && found->second.expired()) table.entries.erase(found);
  }
  if (IsLarge(crl_.get())) FreeInBackground(std::move(crl_));
}

bool PreparedCrl::MatchesDigest(EVP_PKEY* key) const {
  if (digest_type_ == nullptr || EVP_PKEY_is_a(key, key_type_) != 1) return false;
  const Owner<EVP_PKEY_CTX, EVP_PKEY_CTX_free> ctx(EVP_PKEY_CTX_new(key, nullptr));
  return ctx != nullptr && EVP_PKEY_verify_init(ctx.get()) == 1 &&
         EVP_PKEY_CTX_set_signature_md(ctx.get(), digest_type_) > 0 &&
         EVP_PKEY_verify(ctx.get(), signature_.data(), signature_.size(), signed_digest_.data(),
                         signed_digest_.size()) == 1;
}

bool PreparedCrl::IsSignedBy(const X509* issuer) const noexcept {
  const ErrorMark mark;
  const auto kind = IsLarge(crl_.get()) ? Signature::Kind::kLargeCrl : Signature::Kind::kEvidence;
  const Signature signature(kind, encoding_.sha256, issuer);
  if (signature.IsRemembered()) return true;
  EVP_PKEY* key = X509_get0_pubkey(issuer);
  if (key == nullptr || (!MatchesDigest(key) && X509_CRL_verify(crl_.get(), key) <= 0))
    return false;
  // Without an outline its two algorithms may differ, and anybody could vary the unsigned one.
  if (outline_ != nullptr) signature.Remember();
  return true;
}

CrlEncoding EncodingOf(const X509_CRL* crl) {
  const PreparedCrl::Shared prepared = PreparedCrl::Find(crl);
  return prepared != nullptr ? prepared->encoding() : Encoded(crl).Describe();
}

}  // namespace openssl_verify
