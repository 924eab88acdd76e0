#include "platform/path.h"

#if defined(_WIN32)
#include <windows.h>

#include <optional>

#include "napi/failure.h"
#endif

namespace openssl_verify {

#if defined(_WIN32)
// The lookup finds a file with `_stat`, which reads a path in the ANSI code page and stops at
// MAX_PATH. It then opens the file by the same bytes, read as UTF-8 if they are valid as such.
namespace {

constexpr size_t kLongestDirectory = MAX_PATH - sizeof("/01234567.r999");

std::wstring Decode(UINT code_page, const std::string& bytes) {
  const int size = static_cast<int>(bytes.size());
  std::wstring text(bytes.size(), L'\0');
  text.resize(
      MultiByteToWideChar(code_page, MB_ERR_INVALID_CHARS, bytes.data(), size, text.data(), size));
  return text;
}

std::optional<std::string> EncodeForLookup(const std::wstring& path) {
  std::string bytes(kLongestDirectory, '\0');
  bytes.resize(WideCharToMultiByte(CP_ACP, 0, path.data(), static_cast<int>(path.size()),
                                   bytes.data(), static_cast<int>(bytes.size()), nullptr, nullptr));
  // Either reading could otherwise name another directory, whose CAs would then be trusted.
  const std::wstring as_utf8 = Decode(CP_UTF8, bytes);
  const bool is_exact = Decode(CP_ACP, bytes) == path && (as_utf8.empty() || as_utf8 == path);
  if (bytes.empty() || !is_exact || bytes.find(';') != std::string::npos) return std::nullopt;
  return bytes;
}

// The 8.3 form, on a volume that keeps one. The prefix lifts the limit on the length of the input.
std::wstring ShortPath(const std::wstring& path) {
  const std::wstring prefix = path.size() > 1 && path[1] == L':' ? LR"(\\?\)" : L"";
  std::wstring result(MAX_PATH, L'\0');
  const DWORD size = GetShortPathNameW((prefix + path).c_str(), result.data(), MAX_PATH);
  if (size <= prefix.size() || size >= MAX_PATH) return {};
  return result.substr(prefix.size(), size - prefix.size());
}

}  // namespace

std::string HashDirPath(const std::string& directory) {
  const std::wstring path = Decode(CP_UTF8, directory);
  if (const auto bytes = EncodeForLookup(path)) return *bytes;
  if (const auto bytes = EncodeForLookup(ShortPath(path))) return *bytes;
  const std::string message =
      "OpenSSL cannot search " + directory +
      ": the path is too long or has letters outside the system's code page, and it has no short "
      "name. Move the directory, or load its files with loadFile";
  Throw("ERR_INVALID_ARG_VALUE", message.c_str());
}
#else
std::string HashDirPath(const std::string& directory) { return directory; }
#endif

}  // namespace openssl_verify
