// An ordinary import names node.exe, and so fails when the program has another name. MSVC solves
// that by delay-loading, which zig's linker driver does not offer. Here the same late binding is
// done all at once, so that a Node that lacks a function refuses the addon instead of crashing.
#if defined(__MINGW32__)
#include <windows.h>

#include <cstring>

// From scripts/release/import-table.js: names that end with an empty one, and a slot for each.
extern "C" const char node_import_names[];
extern "C" FARPROC node_import_slots[];

namespace {

bool is_bound = false;

// Before any other static constructor, since one might call OpenSSL.
__attribute__((constructor(101))) void BindToRunningProgram() {
  const HMODULE program = GetModuleHandleW(nullptr);
  FARPROC* slot = node_import_slots;
  for (const char* name = node_import_names; *name != '\0'; name += std::strlen(name) + 1) {
    *slot = GetProcAddress(program, name);
    if (*slot++ == nullptr) return;
  }
  is_bound = true;
}

}  // namespace

extern "C" BOOL WINAPI DllMain(HINSTANCE /*module*/, DWORD /*reason*/, LPVOID /*reserved*/) {
  return is_bound ? TRUE : FALSE;
}
#endif
