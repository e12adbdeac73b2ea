#pragma once

#include <deque>
#include <optional>
#include <queue>
#include <tuple>

#include "tools/workload/strand.h"

namespace flashcast::workload {

/// Weaves strands into one trace, in bounded memory.
///
/// Two strands conflict when they touch the same bytes within a millisecond and one of them writes,
/// since a drive may then take them in either order. The later one waits. What would wait past the
/// end of the run is left out.
class Generator {
 public:
  static constexpr std::int64_t kApartNs = 1'000'000;

  Generator(std::vector<Strand> strands, std::uint64_t seed);

  /// In issue order; nothing at the end.
  std::optional<Request> next();

  [[nodiscard]] std::uint64_t delayed() const { return delayed_; }
  [[nodiscard]] std::uint64_t left_out() const { return left_out_; }

 private:
  struct Pending {
    Request request;
    std::size_t strand;
    std::uint64_t index;
    bool waited = false;

    /// Orders the heap: earliest first, and of those the one that has been due longest.
    bool operator<(const Pending& other) const {
      return std::tuple(request.time_ns, !waited, strand) >
             std::tuple(other.request.time_ns, !other.waited, other.strand);
    }
  };

  void queue(std::size_t strand, std::uint64_t index, std::int64_t not_before_ns);
  [[nodiscard]] std::int64_t free_at_ns(const Pending& pending) const;

  std::vector<Strand> strands_;
  std::uint64_t seed_;
  std::int64_t end_ns_ = 0;
  std::priority_queue<Pending> pending_;
  std::deque<Pending> recent_;
  std::uint64_t delayed_ = 0;
  std::uint64_t left_out_ = 0;
};

/// The same strands for fio, which is given its target in the variable TARGET.
std::string fio_job_file(std::span<const Strand> strands, std::uint64_t seed);

}  // namespace flashcast::workload
