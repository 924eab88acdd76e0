// Stands in for a Node.js that keeps a check of its own in the cert verify slot of each SSL_CTX.
#include <openssl/ssl.h>
#include <string.h>

static int RefuseByName(X509_STORE_CTX* ctx, void* name) {
  char subject[BUFSIZ];
  const int passed = X509_verify_cert(ctx);
  X509_NAME_oneline(X509_get_subject_name(X509_STORE_CTX_get0_cert(ctx)), subject, sizeof subject);
  if (strcmp(subject, name) != 0) return passed;
  X509_STORE_CTX_set_error(ctx, X509_V_ERR_CERT_REJECTED);
  return 0;
}

static void OnNewContext(void* ctx, void* value, CRYPTO_EX_DATA* data, int index, long argl,
                         void* name) {
  (void)value, (void)data, (void)index, (void)argl;
  SSL_CTX_set_cert_verify_callback(ctx, RefuseByName, name);
}

void* napi_register_module_v1(void* env, void* exports) {
  (void)env;
  SSL_CTX_get_ex_new_index(0, "/CN=blocked", OnNewContext, NULL, NULL);
  return exports;
}
