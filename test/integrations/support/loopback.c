// Preloaded into gnutls-serv, which has no option for its address and would listen on all of them.
// NOLINTNEXTLINE(bugprone-reserved-identifier,cert-dcl37-c,cert-dcl51-cpp): the name is glibc's.
#define _GNU_SOURCE
#include <dlfcn.h>
#include <netdb.h>

int getaddrinfo(const char* name, const char* service, const struct addrinfo* req,
                struct addrinfo** pai) {
  __typeof__(getaddrinfo)* next = dlsym(RTLD_NEXT, "getaddrinfo");
  return next(name ? name : "127.0.0.1", service, req, pai);
}
