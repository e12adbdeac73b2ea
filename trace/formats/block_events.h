#pragma once

#include <deque>
#include <map>
#include <tuple>

#include "trace/formats/formats.h"

namespace flashcast::formats {

struct BlockEvent {
  enum class Kind { issue, requeue, complete };

  Kind kind = Kind::issue;
  std::uint32_t device = 0;
  Request request;
  std::int32_t error = 0;
  bool by_block_worker = false;  ///< Such a worker retries what a busy driver has turned away.
};

/// Makes rows from the kernel's events, as blktrace and ftrace give them.
///
/// They do not say which request an event is about, so a completion is paired by device, operation
/// and address. Identical requests that are in flight together finish in turn; but one that later
/// requests had already overtaken goes to the back, as its completion was probably lost.
class BlockEventReader : public FormatReader {
 public:
  bool next(TraceRow& row) final;

 protected:
  explicit BlockEventReader(TraceInfo& info);

  /// Events come in order of time.
  virtual bool next_event(BlockEvent& event) = 0;

  /// The trace shows that a request was made for the address. The device is as in TraceInfo.
  void note_new_request(std::string_view device, std::uint64_t offset);

  TraceInfo& info_;

 private:
  using Key = std::tuple<std::uint32_t, Op, std::uint64_t>;

  struct Open {
    TracedRequest row;
    Key key;
    std::uint64_t remaining;
    bool requeued = false;
    bool reissued = false;  ///< A later row takes its place.
  };

  struct Seen {
    bool has_issues = false;
    std::uint64_t completions = 0;
  };

  bool next_row(TraceRow& row);
  void warn_of_devices_without_issues();
  void take(const BlockEvent& event);
  /// Whether the issue is that of a request in flight, which the driver had turned away.
  bool is_retry(const BlockEvent& event);
  void issue(const BlockEvent& event, const Key& key);
  void end(const BlockEvent& event, const Key& key);
  void forget(const Key& key, std::uint64_t number);
  Open& at(std::uint64_t number) { return rows_[number - first_number_]; }

  std::deque<Open> rows_;  ///< In issue order, from the oldest that is not yet given.
  std::uint64_t first_number_ = 0;
  std::map<Key, std::vector<std::uint64_t>> in_flight_;
  std::map<std::uint32_t, std::uint64_t> newest_finished_;  ///< By device.
  std::vector<Seen> seen_;                                  ///< By device.
  std::uint64_t losses_ = 0;
  std::uint64_t first_after_loss_ = 0;  ///< Earlier requests count as overtaken.
  std::uint64_t unpaired_ = 0;
  bool ended_ = false;
  /// Requests that were made and not yet issued, if the trace shows that.
  std::map<std::pair<std::string, std::uint64_t>, unsigned> made_;
  bool shows_new_requests_ = false;
  /// Until the first issue. If there is none, each is a row.
  std::deque<BlockEvent> completions_;
  bool has_only_completions_ = false;
};

}  // namespace flashcast::formats
