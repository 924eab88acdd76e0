// Preloaded into gnutls-serv, which has no option for its address and would listen on all of them.
#define _GNU_SOURCE
#include <dlfcn.h>
#include <netdb.h>

int getaddrinfo(const char* node, const char* service, const struct addrinfo* hints,
                struct addrinfo** result) {
  __typeof__(getaddrinfo)* next = dlsym(RTLD_NEXT, "getaddrinfo");
  return next(node ? node : "127.0.0.1", service, hints, result);
}
