// Lets a test process ask LeakSanitizer for a report. Built by scripts/sanitizers.js.
#include <node_api.h>
#include <stddef.h>

// NOLINTNEXTLINE(bugprone-reserved-identifier,cert-dcl37-c,cert-dcl51-cpp): the runtime's name.
int __lsan_do_recoverable_leak_check(void);

static napi_value HasLeaks(napi_env env, napi_callback_info info) {
  (void)info;
  napi_value result = NULL;
  napi_get_boolean(env, __lsan_do_recoverable_leak_check() != 0, &result);
  return result;
}

NAPI_MODULE_INIT() {
  (void)exports;
  napi_value function = NULL;
  napi_create_function(env, "hasLeaks", NAPI_AUTO_LENGTH, HasLeaks, NULL, &function);
  return function;
}
