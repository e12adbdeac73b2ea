#include "base/sealed.h"

#include <fmt/core.h>
#include <xxhash.h>

#include <sstream>

#include "base/error.h"

namespace flashcast {
namespace {

std::string checksum(std::string_view payload) {
  return fmt::format("{:016x}", XXH3_64bits(payload.data(), payload.size()));
}

struct SealHeader {
  std::string product;
  std::string kind;
  int version = 0;
  std::size_t length = 0;
  std::string sum;
  std::size_t bytes = 0;  ///< Its own; 0 if it is malformed.
};

SealHeader header_of(std::string_view file) {
  constexpr std::size_t kLongestHeader = 128;
  const std::size_t newline = file.substr(0, kLongestHeader).find('\n');
  std::istringstream line(std::string(file.substr(0, newline == file.npos ? 0 : newline)));
  SealHeader header;
  if (line >> header.product >> header.kind >> header.version >> header.length >> header.sum)
    header.bytes = newline + 1;
  return header;
}

}  // namespace

std::string seal(StoredFormat format, std::string_view payload) {
  // Formatting the payload too would hold a further copy of it, and it can be tens of megabytes.
  std::string file = fmt::format("flashcast {} {} {} {}\n", format.kind, format.version,
                                 payload.size(), checksum(payload));
  file += payload;
  return file;
}

Unsealed unseal(StoredFormat format, std::string_view file) {
  const auto [product, kind, version, length, sum, header_bytes] = header_of(file);
  if (header_bytes == 0 || product != "flashcast" || kind != format.kind || version < 1) {
    throw Error(fmt::format("it does not start like a flashcast {} file", format.kind));
  }
  if (version > format.version) {
    throw Error(fmt::format("it has format version {}, and this release reads up to {}", version,
                            format.version));
  }
  const std::string_view payload = file.substr(header_bytes);
  if (payload.size() != length) {
    throw Error(fmt::format("it holds {} bytes where its header says {}", payload.size(), length));
  }
  if (sum != checksum(payload)) throw Error("its checksum does not match its contents");
  return {version, payload};
}

std::string_view first_sealed(std::string_view bytes) {
  const SealHeader header = header_of(bytes);
  return bytes.substr(0, header.bytes + std::min(header.length, bytes.size()));
}

}  // namespace flashcast
