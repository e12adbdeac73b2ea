#pragma once

#include <array>
#include <bit>
#include <cstddef>
#include <cstdint>
#include <string_view>

namespace flashcast {

/// `other` is a zone or passthrough command. It is counted and takes a place in the queue, but is
/// not predicted.
enum class Op : std::uint8_t { read, write, sync, discard, other };

inline constexpr std::array kPredictedOps{Op::read, Op::write, Op::sync, Op::discard};
inline constexpr std::array kAllOps{Op::read, Op::write, Op::sync, Op::discard, Op::other};

constexpr std::string_view name_of(Op op) {
  constexpr std::array<std::string_view, kAllOps.size()> kNames{"read", "write", "sync", "discard",
                                                                "other"};
  return kNames[static_cast<std::size_t>(op)];
}

/// One value for each operation.
template <typename T>
struct PerOp {
  std::array<T, kAllOps.size()> values{};

  constexpr T& operator[](Op op) { return values[static_cast<std::size_t>(op)]; }
  constexpr const T& operator[](Op op) const { return values[static_cast<std::size_t>(op)]; }
};

/// Over the four operations that are predicted.
template <typename T>
constexpr T sum_of(const PerOp<T>& values) {
  T sum{};
  for (const Op op : kPredictedOps) sum += values[op];
  return sum;
}

/// Bits of `Request::flags`. They are published, so their values are fixed.
namespace request_flag {
inline constexpr std::uint16_t kSync = 1U << 0;  ///< Someone waits for it; not a cache flush.
inline constexpr std::uint16_t kMeta = 1U << 1;
inline constexpr std::uint16_t kFua = 1U << 2;
inline constexpr std::uint16_t kPreflush = 1U << 3;
inline constexpr std::uint16_t kReadahead = 1U << 4;
inline constexpr std::uint16_t kZeroes = 1U << 5;            ///< A write that carries no data.
inline constexpr std::uint16_t kSecure = 1U << 6;            ///< A discard that is a secure erase.
inline constexpr std::uint16_t kNoAddress = 1U << 7;         ///< The drive picks the address.
inline constexpr std::uint16_t kPassthroughWrite = 1U << 8;  ///< An `other` that writes, and where.
// A discard can have several ranges. It has no hint, and uses two of those bits.
inline constexpr std::uint16_t kFurtherRange = 1U
                                               << 9;  ///< No request, but more of the one before.
inline constexpr std::uint16_t kSeveralRanges = 1U << 10;  ///< Its size is their sum.
inline constexpr unsigned kHintShift = 9;  ///< Three bits: the kernel's lifetime hint, 0 for none.
inline constexpr unsigned kStreamShift =
    12;  ///< Four bits: the stream, 0 for none, and at most 15.
}  // namespace request_flag

/// By the kernel's values. "none" says that the writer knows of no lifetime.
inline constexpr std::array<std::string_view, 6> kHintNames{"unset",  "none", "short",
                                                            "medium", "long", "extreme"};

/// What is known of a block request when it is issued.
struct Request {
  std::int64_t time_ns = 0;
  std::uint64_t offset = 0;  ///< Bytes from the start of the disk.
  std::uint64_t size = 0;    ///< Bytes.
  std::uint64_t cgroup = 0;  ///< Inode number of its cgroup; 0 if unknown.
  Op op = Op::read;
  std::uint16_t flags = 0;

  [[nodiscard]] constexpr bool has_address() const {
    return op != Op::sync && op != Op::other && (flags & request_flag::kNoAddress) == 0;
  }

  [[nodiscard]] constexpr bool is_further_range() const {
    return op == Op::discard && (flags & request_flag::kFurtherRange) != 0;
  }
  [[nodiscard]] constexpr bool has_several_ranges() const {
    return op == Op::discard && (flags & request_flag::kSeveralRanges) != 0;
  }

  [[nodiscard]] constexpr unsigned hint() const { return flags >> request_flag::kHintShift & 7U; }
  [[nodiscard]] constexpr unsigned stream() const { return flags >> request_flag::kStreamShift; }

  bool operator==(const Request&) const = default;
};

/// Sizes are grouped by power of two. The last class takes everything from 2 GiB up.
inline constexpr std::size_t kSizeClasses = 33;

constexpr std::size_t size_class(std::uint64_t size) {
  const auto width = static_cast<std::size_t>(std::bit_width(size));
  return width < kSizeClasses ? width : kSizeClasses - 1;
}

/// One value for each operation and size class.
template <typename T>
class PerOpAndSize {
 public:
  T& operator[](const Request& request) { return cells_[request.op][size_class(request.size)]; }
  const T& operator[](const Request& request) const {
    return cells_[request.op][size_class(request.size)];
  }

 private:
  PerOp<std::array<T, kSizeClasses>> cells_;
};

}  // namespace flashcast
