// What the benchmarks need from C: a plain verification loop, and malloc's own count of bytes.
#include <malloc.h>
#include <node_api.h>
#include <openssl/x509.h>
#include <stdbool.h>

static X509* Parse(napi_env env, napi_value buffer) {
  void* data = NULL;
  size_t size = 0;
  napi_get_buffer_info(env, buffer, &data, &size);
  const unsigned char* der = data;
  return d2i_X509(NULL, &der, (long)size);
}

static bool VerifyOne(X509_STORE* store, X509* leaf, X509* intermediate) {
  STACK_OF(X509)* untrusted = sk_X509_new_null();
  sk_X509_push(untrusted, intermediate);
  X509_STORE_CTX* ctx = X509_STORE_CTX_new();
  const bool ok =
      X509_STORE_CTX_init(ctx, store, leaf, untrusted) == 1 && X509_verify_cert(ctx) == 1;
  X509_STORE_CTX_free(ctx);
  sk_X509_pop_free(untrusted, X509_free);
  X509_free(leaf);
  return ok;
}

// verifyAll(root, intermediate, leaves) gives how many leaves verify.
static napi_value VerifyAll(napi_env env, napi_callback_info info) {
  napi_value args[3];
  size_t count = 3;
  napi_get_cb_info(env, info, &count, args, NULL, NULL);
  X509_STORE* store = X509_STORE_new();
  X509* root = Parse(env, args[0]);
  X509_STORE_add_cert(store, root);
  uint32_t length = 0;
  uint32_t passed = 0;
  napi_get_array_length(env, args[2], &length);
  for (uint32_t index = 0; index < length; index++) {
    napi_value leaf = NULL;
    napi_get_element(env, args[2], index, &leaf);
    if (VerifyOne(store, Parse(env, leaf), Parse(env, args[1]))) passed++;
  }
  X509_free(root);
  X509_STORE_free(store);
  napi_value result = NULL;
  napi_create_uint32(env, passed, &result);
  return result;
}

static napi_value MallocBytes(napi_env env, napi_callback_info info) {
  (void)info;
  const struct mallinfo2 usage = mallinfo2();
  napi_value result = NULL;
  napi_create_double(env, (double)(usage.uordblks + usage.hblkhd), &result);
  return result;
}

NAPI_MODULE_INIT() {
  const napi_property_descriptor functions[] = {{.utf8name = "verifyAll", .method = VerifyAll},
                                                {.utf8name = "mallocBytes", .method = MallocBytes}};
  napi_define_properties(env, exports, 2, functions);
  return exports;
}
