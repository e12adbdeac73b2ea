#pragma once

// The envelope of every stored file: one line of text, then the payload.
//
//     flashcast KIND VERSION PAYLOAD_BYTES XXH3_64_OF_PAYLOAD_IN_HEX

#include <string>
#include <string_view>

namespace flashcast {

struct StoredFormat {
  std::string_view kind;
  int version;  ///< The one that is written. Every version from 1 up to it is read.
};

struct Unsealed {
  int version;
  std::string_view payload;
};

std::string seal(StoredFormat format, std::string_view payload);

/// Throws an Error that says what is wrong: the kind, a newer version, the length or the checksum.
Unsealed unseal(StoredFormat format, std::string_view file);

/// The sealed file at the start of `bytes`, by the length that its header gives, or less if they
/// end.
std::string_view first_sealed(std::string_view bytes);

}  // namespace flashcast
