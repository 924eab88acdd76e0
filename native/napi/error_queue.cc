#include "napi/error_queue.h"

namespace openssl_verify {

EmptyErrorQueue::EmptyErrorQueue() {
  const char* file = nullptr;
  const char* function = nullptr;
  const char* data = nullptr;
  int line = 0;
  int flags = 0;
  while (const auto code = ERR_get_error_all(&file, &line, &function, &data, &flags)) {
    entries_.push_back({code, file, line, function, data});
  }
}

EmptyErrorQueue::~EmptyErrorQueue() {
  if (ERR_peek_error() != 0) ERR_clear_error();
  for (const Entry& entry : entries_) {
    ERR_new();
    ERR_set_debug(entry.file.c_str(), entry.line, entry.function.c_str());
    // A reason includes its flags.
    ERR_set_error(ERR_GET_LIB(entry.code), ERR_GET_REASON(entry.code),
                  entry.data.empty() ? nullptr : "%s", entry.data.c_str());
  }
}

}  // namespace openssl_verify
