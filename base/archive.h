#pragma once

#include <cstdint>
#include <cstring>
#include <span>
#include <string>
#include <string_view>
#include <type_traits>
#include <vector>

#include "base/sealed.h"

namespace flashcast {

/// Large state in its own bytes, little-endian and compressed. A class lists its fields once, in a
/// `transfer`, which saves or loads them according to the archive that it is given.
class Archive {
 public:
  /// To save into. Room that is reserved and not used costs no memory.
  explicit Archive(std::size_t expected_bytes) { contents_.reserve(expected_bytes); }
  /// To load from. Throws an Error that says what is wrong, as does any field that is not there.
  Archive(StoredFormat format, std::string_view file, std::size_t most_bytes);

  [[nodiscard]] bool loading() const { return loading_; }
  /// Whether it is being loaded from a version before this one.
  [[nodiscard]] bool predates(int version) const { return loading_ && version_ < version; }
  /// What has not been compressed yet.
  [[nodiscard]] std::string_view contents() const { return contents_; }
  /// From now on what is saved is compressed as it comes, so it is never all held at full size.
  /// The file then has several zstd frames, which only a format of release 0.3 or later may.
  void compress_early() { compresses_early_ = true; }
  [[nodiscard]] std::string sealed(StoredFormat format);

  template <typename... Numbers>
  requires(std::is_arithmetic_v<Numbers>&&...) void numbers(Numbers&... values) {
    static_assert((!std::is_same_v<Numbers, bool> && ...), "not every byte is a bool");
    (bytes(&values, sizeof(values)), ...);
  }

  /// Its length is not stored: the loader must know it.
  template <typename Items>
  void items(Items& all) {
    static_assert(std::is_trivially_copyable_v<typename Items::value_type>);
    bytes(all.data(), std::span(all).size_bytes());
  }

  /// With its length.
  template <typename Item>
  void list(std::vector<Item>& all) {
    list(all, nullptr);
    items(all);
  }

  /// The same, for items that need `transfer` called on each.
  template <typename Item, typename Transfer>
  void list(std::vector<Item>& all, Transfer transfer) {
    std::uint64_t count = all.size();
    numbers(count);
    if constexpr (std::is_null_pointer_v<Transfer>) {
      require(!loading_ || count <= (contents_.size() - read_) / sizeof(Item));
      all.resize(count);
    } else {
      for (std::uint64_t i = 0; i < count; ++i) transfer(loading_ ? all.emplace_back() : all[i]);
    }
  }

  void text(std::string& value);

  /// For a loader's checks on what it has read.
  static void require(bool holds);

 private:
  void bytes(void* data, std::size_t size);
  void compress_contents();

  std::string contents_;
  std::string frames_;  ///< Compressed; they come before `contents_`.
  std::size_t read_ = 0;
  bool loading_ = false;
  bool compresses_early_ = false;
  int version_ = 0;
};

}  // namespace flashcast
