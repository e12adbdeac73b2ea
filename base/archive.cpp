#include "base/archive.h"

#include <zstd.h>

#include <algorithm>
#include <bit>
#include <cstdint>
#include <memory>

#include "base/error.h"

namespace flashcast {

static_assert(std::endian::native == std::endian::little);

Archive::Archive(StoredFormat format, std::string_view file, std::size_t most_bytes)
    : loading_(true) {
  const auto [version, packed] = unseal(format, file);
  version_ = version;
  const auto size = ZSTD_getFrameContentSize(packed.data(), packed.size());
  require(size <= most_bytes);
  contents_.resize(size);
  require(ZSTD_decompress(contents_.data(), size, packed.data(), packed.size()) == size);
}

std::string Archive::sealed(StoredFormat format) const {
  const std::size_t most = ZSTD_compressBound(contents_.size());
  // Left uninitialised, so that only what is filled costs memory.
  const auto packed = std::make_unique_for_overwrite<char[]>(most);  // NOLINT(*-avoid-c-arrays)
  const std::size_t length =
      ZSTD_compress(packed.get(), most, contents_.data(), contents_.size(), 1);
  if (ZSTD_isError(length) != 0) throw Error(ZSTD_getErrorName(length));
  return seal(format, {packed.get(), length});
}

void Archive::text(std::string& value) {
  auto length = static_cast<std::uint16_t>(std::min<std::size_t>(value.size(), 0xFFFF));
  numbers(length);
  if (loading_) value.resize(length);
  bytes(value.data(), length);
}

void Archive::require(bool holds) {
  if (!holds) throw Error("its contents do not fit together");
}

void Archive::bytes(void* data, std::size_t size) {
  if (size == 0) return;
  if (!loading_) {
    contents_.append(static_cast<const char*>(data), size);
    return;
  }
  require(size <= contents_.size() - read_);
  std::memcpy(data, &contents_[read_], size);
  read_ += size;
}

}  // namespace flashcast
