// Recent headers refer to two symbols that are newer than the glibc and libstdc++ that Node 20
// needs. With private copies, a prebuild loads wherever Node does.
#include <new>

#if defined(__GLIBC__) && defined(__GLIBCXX__)
// NOLINTBEGIN(bugprone-reserved-identifier,cert-dcl37-c,cert-dcl51-cpp,cert-dcl58-cpp)

// False is always safe: reference counts then use atomic operations.
extern "C" {
char __libc_single_threaded = 0;
}

namespace std {
[[noreturn]] void __throw_bad_array_new_length() { throw bad_array_new_length(); }
}  // namespace std

// NOLINTEND(bugprone-reserved-identifier,cert-dcl37-c,cert-dcl51-cpp,cert-dcl58-cpp)
#endif
