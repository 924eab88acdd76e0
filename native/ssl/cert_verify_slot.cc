#include "ssl/cert_verify_slot.h"

#include <cstring>
#include <new>

#include "ssl/connection.h"
#include "x509/hooks.h"

namespace openssl_verify {
namespace {

Procedure ReadAt(const SSL_CTX* ctx, size_t offset) noexcept {
  Procedure found;
  std::memcpy(&found, reinterpret_cast<const char*>(ctx) + offset, sizeof found);
  return found;
}

int OnCertVerify(X509_STORE_CTX* ctx, void* displaced) noexcept {
  const Procedure& nodes = *static_cast<Procedure*>(displaced);
  Connection* connection = Connection::Of(SslOf(ctx));
  // The slot belongs to an SSL_CTX, which connections that are not ours may share.
  if (connection == nullptr) return nodes.Run(ctx);
  Verifier* verifier = Verifier::Attach(ctx, connection);
  if (verifier == nullptr) {
    X509_STORE_CTX_set_error(ctx, X509_V_ERR_OUT_OF_MEM);
    return 0;
  }
  verifier->Use(nodes);
  if (!connection->Begin(verifier, ctx)) verifier->Fail(X509_V_ERR_APPLICATION_VERIFICATION);
  return VerifyCert(ctx);
}

// OpenSSL has no getter for the slot, so we set it on a scratch context and see where that lands.
size_t FindOffset() {
  // Well inside the structure, which is twice as long.
  constexpr size_t kLimit = 64 * sizeof(void*);
  const SslCtxPtr scratch(Checked(SSL_CTX_new(TLS_client_method()), "SSL_CTX_new"));
  Procedure sentinel;
  SSL_CTX_set_cert_verify_callback(scratch.get(), OnCertVerify, &sentinel);
  for (size_t offset = 0; offset < kLimit; offset += sizeof(void*)) {
    const Procedure found = ReadAt(scratch.get(), offset);
    if (found.function == OnCertVerify && found.argument == &sentinel) return offset;
  }
  Throw("ERR_UNSUPPORTED_RUNTIME", "This OpenSSL keeps its cert verify callback in another way");
}

void FreeDisplaced(void* /*ctx*/, void* displaced, CRYPTO_EX_DATA* /*data*/, int /*index*/,
                   long /*argl*/, void* /*argp*/) {
  const std::unique_ptr<Procedure> owner(static_cast<Procedure*>(displaced));
}

struct Slot {
  size_t offset;
  // Of the ex_data that owns what we have displaced.
  int index;
};

// First called when the addon loads, so it cannot throw later.
const Slot& TheSlot() {
  static const Slot slot{FindOffset(),
                         SSL_CTX_get_ex_new_index(0, nullptr, nullptr, nullptr, FreeDisplaced)};
  return slot;
}

}  // namespace

void LocateCertVerifySlot() { Check(TheSlot().index >= 0, "SSL_CTX_get_ex_new_index"); }

bool TakeCertVerifySlot(SSL_CTX* ctx) noexcept {
  const auto& [offset, index] = TheSlot();
  const Procedure current = ReadAt(ctx, offset);
  auto* displaced = static_cast<Procedure*>(SSL_CTX_get_ex_data(ctx, index));
  if (displaced == nullptr) {
    std::unique_ptr<Procedure> owner(new (std::nothrow) Procedure(current));
    if (owner == nullptr || SSL_CTX_set_ex_data(ctx, index, owner.get()) != 1) return false;
    displaced = owner.release();
  } else if (current.function != displaced->function) {
    // Ours, or that of another copy of the addon, which calls ours. Under any other our checks do
    // not run, and the handshake does not count.
    return true;
  }
  *displaced = current;
  SSL_CTX_set_cert_verify_callback(ctx, OnCertVerify, displaced);
  return true;
}

}  // namespace openssl_verify
