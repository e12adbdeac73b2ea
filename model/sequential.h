#pragma once

#include <array>
#include <cstddef>
#include <cstdint>

namespace flashcast {

/// What "sequential" means throughout: a request starts where one of the last eight ended. So a few
/// sequential streams may mingle. The caller chooses which requests to show it.
///
/// Three published methods need definitions of their own, and have their own names: the
/// `is_sequential_*` features of Tarihi et al., the `LongRunDetector` of Yang et al., and the run
/// count of the Rome model.
///
/// Addresses may be in any unit. With a unit coarser than the requests, two neighbours can share
/// one, and `kOverlap` is 1.
template <typename Address, Address kOverlap = 0>
class SequentialDetector {
 public:
  /// Returns whether this request is sequential.
  bool add(Address start, Address end) {
    unsigned found = 0;
    for (const Address earlier : ends_) found |= static_cast<unsigned>(meets(earlier, start));
    ends_[next_++ % ends_.size()] = end;
    return found != 0;
  }

  /// Whether it would go on from the very last request. To cover that one's end again is not going
  /// on.
  [[nodiscard]] bool goes_on_from_last(Address start, Address end) const {
    const Address last = ends_[(next_ - 1) % ends_.size()];
    return meets(last, start) && last != end;
  }

 private:
  static constexpr Address kNone = ~Address{0};

  static bool meets(Address end, Address start) { return end - start <= kOverlap; }

  std::array<Address, 8> ends_{kNone, kNone, kNone, kNone, kNone, kNone, kNone, kNone};
  std::size_t next_ = 0;
};

}  // namespace flashcast
