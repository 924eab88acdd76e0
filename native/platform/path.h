// Paths as OpenSSL's own file functions need them.
#pragma once

#include <string>

namespace openssl_verify {

// The name under which X509_LOOKUP_hash_dir can search a directory whose path is given in UTF-8.
// Throws if there is none, since the lookup itself would find nothing and report nothing.
std::string HashDirPath(const std::string& directory);

}  // namespace openssl_verify
