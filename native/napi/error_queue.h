// OpenSSL's error queue, which a thread shares between us, libssl and Node.
#pragma once

#include <string>
#include <vector>

#include "napi/owners.h"

namespace openssl_verify {

// Sets aside what the queue holds, and puts it back in place of whatever is added meanwhile. An
// error takes its code from the oldest entry, which would else be that of an unrelated failure.
class EmptyErrorQueue : Pinned {
 public:
  EmptyErrorQueue();
  ~EmptyErrorQueue();

 private:
  struct Entry {
    unsigned long code;
    std::string file;
    int line;
    std::string function;
    std::string data;
  };

  std::vector<Entry> entries_;
};

}  // namespace openssl_verify
