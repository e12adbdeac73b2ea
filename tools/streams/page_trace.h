#pragma once

#include <functional>
#include <map>
#include <optional>
#include <span>
#include <string>
#include <vector>

#include "model/streams/write_tracker.h"

namespace flashcast::streams {

/// Requests that can be gone through again and again, from several threads at once. Each fits in a
/// Run.
struct PageTrace {
  using Visit = std::function<void(std::span<const PageRequest>)>;

  std::function<void(const Visit&)> read;
  std::uint64_t pages = 0;          ///< Of the drive that it came from.
  std::uint64_t written_pages = 0;  ///< In one pass.
  unsigned loops = 1;
  bool has_discards = false;
  bool has_hints = false;
  bool lacks_read_ages = false;  ///< Not so for a generated workload, which has no files to read.
  std::optional<double> free_share{};                 ///< As in Worth, if it is known.
  std::int64_t duration_ns = 0;                       ///< Of one pass.
  std::map<std::uint32_t, std::string> kind_names{};  ///< Of the first kinds that were seen.

  /// Calls `use` with each request and one that is soon to follow, as often as it loops.
  template <typename Use>
  void play(Use use) const {
    for (unsigned loop = 0; loop < loops; ++loop) {
      read([&](std::span<const PageRequest> requests) {
        for (std::size_t i = 0; i < requests.size(); ++i)
          use(requests[i], requests[std::min(i + 8, requests.size() - 1)]);
      });
    }
  }
};

/// Renumbers the pages that a trace writes from 0 up, in the order of their addresses.
class Compactor {
 public:
  /// Throws if the writes are scattered over more than 16 million separate ranges.
  void note_write(const PageRequest& request);
  /// After the last write. Returns how many pages there are.
  std::uint64_t finish();

  /// A discard shrinks to the written pages in it, which may be none. A read stays as it is.
  [[nodiscard]] PageRequest compacted(PageRequest request) const;

 private:
  struct Range {
    std::uint64_t first;
    std::uint64_t end;
    std::uint64_t before = 0;  ///< The pages of all earlier ranges.
  };

  void merge();
  [[nodiscard]] std::uint64_t written_below(std::uint64_t page) const;

  std::vector<Range> ranges_;
  std::size_t merged_ = 0;
};

}  // namespace flashcast::streams
