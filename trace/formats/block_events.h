#pragma once

#include <deque>
#include <map>
#include <tuple>

#include "trace/formats/formats.h"
#include "trace/text/mapping.h"

namespace flashcast::formats {

struct BlockEvent {
  EventKind kind = EventKind::issue;
  std::uint32_t device = 0;
  Request request;
  std::int32_t error = 0;
  bool by_block_worker = false;  ///< Such a worker retries what a busy driver has turned away.
  bool is_append = false;        ///< To a zone. Only its completion has its address.
};

/// Makes rows from the kernel's events, as blktrace and ftrace give them.
///
/// They do not say which request an event is about, so a completion is paired by device, operation
/// and address. Identical requests that are in flight together finish in turn; but one that later
/// requests had already overtaken goes to the back, as its completion was probably lost.
///
/// In a trace that has no issues, the nearest kind of event stands for them.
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
    std::uint64_t queued = 0;
    std::uint64_t never_issued = 0;  ///< Completions of data that match no request.
  };

  /// Reads up to the first issue, or far enough to tell that there is none.
  EventKind choose_start();
  bool read_event(BlockEvent& event);
  void warn_of_what_is_missing();
  void take(const BlockEvent& event);
  /// Whether the issue is that of a request in flight, which the driver had turned away.
  bool is_retry(const BlockEvent& event);
  void issue(const BlockEvent& event, const Key& key);
  /// Returns the bytes that it covers beyond that request.
  std::uint64_t end(const BlockEvent& event, const Key& key);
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
  std::deque<BlockEvent> opening_;  ///< Read before the start was chosen.
  std::optional<EventKind> start_;  ///< The kind of event that makes a row.
};

}  // namespace flashcast::formats
