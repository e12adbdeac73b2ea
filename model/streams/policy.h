#pragma once

// To add a policy, write its file, and give it an entry in the table in policy_kinds.cpp.

#include <memory>
#include <string>
#include <vector>

#include "model/streams/context.h"
#include "model/streams/policy_spec.h"

namespace flashcast {
class Archive;
}

namespace flashcast::streams {

/// Gives each page of each write a stream.
class Policy {
 public:
  virtual ~Policy() = default;

  /// Appends runs that cover the write, in order. It has under 2^32 pages, all within the drive.
  virtual void place(const Write& write, std::vector<PageRun>& runs) = 0;
  virtual void discard(const PageRun& /*run*/) {}

  /// For a policy that chooses among others: the one that it uses now.
  [[nodiscard]] virtual const PolicySpec* choice() const { return nullptr; }
};

/// A policy that needs no more than a table of streams by chunk to be delivered.
class ChunkPolicy : public Policy {
 public:
  /// The stream that a write to the chunk would get now.
  [[nodiscard]] virtual std::uint32_t peek(std::uint64_t chunk, std::int64_t time_ns) const = 0;
  /// Starts to fetch what a write to the page will need.
  virtual void prefetch(std::uint64_t page) const = 0;
  virtual void transfer(Archive& archive) = 0;
};

// Each takes a spec that is fitted to the drive.

/// Any but the oracle.
std::unique_ptr<Policy> make_policy(const PolicySpec& spec, const FlashGeometry& drive);
/// Null if it is of another kind.
std::unique_ptr<ChunkPolicy> make_chunk_policy(const PolicySpec& spec, const FlashGeometry& drive);

// For the table.
std::unique_ptr<Policy> make_no_streams(const PolicySpec& spec, const FlashGeometry& drive);
std::unique_ptr<ChunkPolicy> make_sfr(const PolicySpec& spec, const FlashGeometry& drive);
std::unique_ptr<ChunkPolicy> make_mq(const PolicySpec& spec, const FlashGeometry& drive);

std::unique_ptr<Policy> make_lifetime(const PolicySpec& spec, const FlashGeometry& drive);
/// With the trials that the daemon runs. They hold to any policy but `auto` itself.
std::unique_ptr<Policy> make_with_trials(const PolicySpec& spec, const FlashGeometry& drive);

/// Appends a run for each chunk of the write, with the value that `value_at` gives its first page.
/// Neighbours with one value are joined.
template <typename ValueAt>
void split_by_chunk(const Write& write, unsigned chunk_shift, std::vector<PageRun>& runs,
                    ValueAt value_at) {
  const std::uint64_t end = write.page + write.pages;
  for (std::uint64_t page = write.page, next = 0; page < end; page = next) {
    next = std::min(((page >> chunk_shift) + 1) << chunk_shift, end);
    const PageRun run{page, static_cast<std::uint32_t>(next - page), value_at(page)};
    if (page > write.page && runs.back().value == run.value) {
      runs.back().pages += run.pages;
    } else {
      runs.push_back(run);
    }
  }
}

/// The higher a count's logarithm, the shorter the life.
inline std::uint32_t stream_of_count(std::uint32_t count, unsigned streams) {
  return streams - std::min<std::uint32_t>(std::bit_width(count | 1), streams);
}

}  // namespace flashcast::streams
