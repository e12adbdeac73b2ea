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

}  // namespace

std::string seal(StoredFormat format, std::string_view payload) {
  return fmt::format("flashcast {} {} {} {}\n{}", format.kind, format.version, payload.size(),
                     checksum(payload), payload);
}

Unsealed unseal(StoredFormat format, std::string_view file) {
  constexpr std::size_t kLongestHeader = 128;
  const std::size_t newline = file.substr(0, kLongestHeader).find('\n');
  std::istringstream header(std::string(file.substr(0, newline == file.npos ? 0 : newline)));
  std::string product;
  std::string kind;
  int version = 0;
  std::size_t length = 0;
  std::string sum;
  header >> product >> kind >> version >> length >> sum;
  if (!header || product != "flashcast" || kind != format.kind || version < 1) {
    throw Error(fmt::format("it does not start like a flashcast {} file", format.kind));
  }
  if (version > format.version) {
    throw Error(fmt::format("it has format version {}, and this release reads up to {}", version,
                            format.version));
  }
  const std::string_view payload = file.substr(newline + 1);
  if (payload.size() != length) {
    throw Error(fmt::format("it holds {} bytes where its header says {}", payload.size(), length));
  }
  if (sum != checksum(payload)) throw Error("its checksum does not match its contents");
  return {version, payload};
}

}  // namespace flashcast
