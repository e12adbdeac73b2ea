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
  std::size_t size = 0;
  for (std::string_view rest = packed; !rest.empty();) {
    const auto full = ZSTD_getFrameContentSize(rest.data(), rest.size());
    const std::size_t length = ZSTD_findFrameCompressedSize(rest.data(), rest.size());
    require(full <= most_bytes - size && ZSTD_isError(length) == 0);
    size += full;
    rest.remove_prefix(length);
  }
  contents_.resize(size);
  require(ZSTD_decompress(contents_.data(), size, packed.data(), packed.size()) == size);
}

void Archive::compress_contents() {
  const std::size_t most = ZSTD_compressBound(contents_.size());
  // Left uninitialised, so that only what is filled costs memory.
  const auto packed = std::make_unique_for_overwrite<char[]>(most);  // NOLINT(*-avoid-c-arrays)
  const std::size_t length =
      ZSTD_compress(packed.get(), most, contents_.data(), contents_.size(), 1);
  if (ZSTD_isError(length) != 0) throw Error(ZSTD_getErrorName(length));
  frames_.append(packed.get(), length);
  contents_.clear();
}

std::string Archive::sealed(StoredFormat format) {
  compress_contents();
  contents_.shrink_to_fit();
  return seal(format, frames_);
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
    constexpr std::size_t kFrameBytes = 1 << 20;
    contents_.append(static_cast<const char*>(data), size);
    if (compresses_early_ && contents_.size() >= kFrameBytes) compress_contents();
    return;
  }
  require(size <= contents_.size() - read_);
  std::memcpy(data, &contents_[read_], size);
  read_ += size;
}

}  // namespace flashcast
