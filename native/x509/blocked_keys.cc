#include "x509/blocked_keys.h"

#include <algorithm>
#include <array>
#include <string_view>

namespace openssl_verify {
namespace {

// SHA-256 of the SubjectPublicKeyInfo (Mozilla bug 2083449). Node refuses the same keys from
// 22.23.4, 24.22.1 and 26.12.1.
constexpr std::array<std::string_view, 8> kBlocked = {
    "ebed6475c2c2d80fcb199f3fe8dd6e6b3ce60b77eb15d4e42c3dec0c6f5b5105",  // EM DV TLS CA - G3B
    "49dd353dc2b919a3770645117d0e60c16115e7d1bc259eefe734b00ea434fe5f",  // EM DV TLS CA - G3C
    "e0254c7fcdc265e2f0f8a428dabb75ab4ae039b4872d62f5ee57f0877d5a8a41",  // EM EV TLS CA - G3B
    "5c0660a2b164910d8ff589c18e14552e9e0ec237dcefe2cb736d41a4811f81a0",  // EM EV TLS CA - G3C
    "43bffa19d6ef651451f6841e019931e96f6f2eaeff28ab4b6f1ce4576de2717b",  // EM OV TLS CA - G3B
    "63ecefee431d49523bc1136c4e72d0206a477086caf606cd5cf025686c109cf8",  // EM OV TLS CA - G3C
    "ec4ffa1ad0ac88081314b7aaffef6a91f97cd57291bb5ba686c5415f5eb4f6b6",  // EM OV CS CA - G3B
    "92c063d67e8f14db71d288e11266ffdaf69cbf115f7bab14f3bc2f68d25e0e30",  // EM OV CS CA - G3C
};

}  // namespace

// A key that cannot be hashed might be one of them.
bool IsBlocked(const X509* cert) noexcept {
  // Fetched once, since a lookup by name would cost more than the digest.
  static const EVP_MD* const sha256 = EVP_MD_fetch(nullptr, "SHA256", nullptr);
  unsigned char* der = nullptr;
  const int size = i2d_X509_PUBKEY(X509_get_X509_PUBKEY(cert), &der);
  const Memory<unsigned char> owner(der);
  std::array<unsigned char, SHA256_DIGEST_LENGTH> digest{};
  if (size <= 0 || EVP_Digest(der, size, digest.data(), nullptr, sha256, nullptr) != 1) return true;

  constexpr std::string_view kDigits = "0123456789abcdef";
  std::array<char, 2 * digest.size()> hex{};
  auto* next = hex.data();
  for (const unsigned char byte : digest) {
    *next++ = kDigits[byte / kDigits.size()];
    *next++ = kDigits[byte % kDigits.size()];
  }
  const std::string_view text(hex.data(), hex.size());
  return std::find(kBlocked.begin(), kBlocked.end(), text) != kBlocked.end();
}

bool RefuseBlockedKeys(X509_STORE_CTX* ctx) noexcept {
  const STACK_OF(X509)* chain = X509_STORE_CTX_get0_chain(ctx);
  for (int depth = 0; depth < std::max(sk_X509_num(chain), 1); depth++) {
    X509* cert = depth == 0 ? X509_STORE_CTX_get0_cert(ctx) : sk_X509_value(chain, depth);
    if (!IsBlocked(cert)) continue;
    X509_STORE_CTX_set_error(ctx, X509_V_ERR_CERT_REVOKED);
    X509_STORE_CTX_set_error_depth(ctx, depth);
    X509_STORE_CTX_set_current_cert(ctx, cert);
    return true;
  }
  return false;
}

bool HasBlockedKey(Napi::Env /*env*/, X509* cert) { return IsBlocked(cert); }

}  // namespace openssl_verify
