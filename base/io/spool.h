#pragma once

#include <functional>
#include <span>
#include <type_traits>
#include <vector>

#include "base/io/files.h"

namespace flashcast {

/// A temporary file without a name, made when it is first written to.
class SpoolFile {
 public:
  void append(std::span<const std::byte> bytes);
  void read(std::uint64_t offset, std::span<std::byte> bytes) const;

 private:
  Descriptor file_;
};

/// Keeps items for many passes, in memory while they are few and otherwise in a temporary file.
template <typename Item, std::size_t kMostInMemory = std::size_t{1} << 19>
class Spool {
 public:
  void add(const Item& item) {
    latest_.push_back(item);
    if (latest_.size() < kMostInMemory) return;
    file_.append(std::as_bytes(std::span(latest_)));
    in_file_ += latest_.size();
    latest_.clear();
  }

  [[nodiscard]] std::uint64_t size() const { return in_file_ + latest_.size(); }

  /// Several threads may read at once.
  void read(const std::function<void(std::span<const Item>)>& visit) const {
    std::vector<Item> some(in_file_ > 0 ? kItemsPerRead : 0);
    for (std::uint64_t first = 0; first < in_file_; first += kItemsPerRead) {
      file_.read(first * sizeof(Item), std::as_writable_bytes(std::span(some)));
      visit(some);
    }
    visit(latest_);
  }

 private:
  static constexpr std::size_t kItemsPerRead = 4096;
  static_assert(kMostInMemory % kItemsPerRead == 0 && std::is_trivially_copyable_v<Item>);

  SpoolFile file_;
  std::uint64_t in_file_ = 0;
  std::vector<Item> latest_;
};

}  // namespace flashcast
