// blktrace's binary files, one for each processor, in either byte order.

#include <fmt/core.h>
#include <linux/blktrace_api.h>

#include <algorithm>
#include <cstring>
#include <queue>

#include "trace/formats/block_events.h"

namespace flashcast::formats {
namespace {

constexpr std::uint32_t kMagic = BLK_IO_TRACE_MAGIC | BLK_IO_TRACE_VERSION;

template <typename Number>
void swap_bytes(Number& value) {
  auto* bytes = reinterpret_cast<unsigned char*>(&value);
  std::reverse(bytes, bytes + sizeof(value));
}

bool has(const blk_io_trace& record, std::uint32_t category) {
  return (record.action >> BLK_TC_SHIFT & category) != 0;
}

Request request_of(const blk_io_trace& record) {
  Request request{static_cast<std::int64_t>(record.time)};
  if (has(record, BLK_TC_PC)) {
    request.op = Op::other;
  } else if (has(record, BLK_TC_FLUSH) && record.bytes == 0) {
    request.op = Op::sync;
  } else {
    request.op = has(record, BLK_TC_DISCARD) ? Op::discard
                 : has(record, BLK_TC_WRITE) ? Op::write
                                             : Op::read;
    request.offset = record.sector * kSectorBytes & kLargestValue;
    request.size = record.bytes;
    for (const auto& [category, flag] : {std::pair{BLK_TC_SYNC, request_flag::kSync},
                                         {BLK_TC_META, request_flag::kMeta},
                                         {BLK_TC_FUA, request_flag::kFua},
                                         {BLK_TC_FLUSH, request_flag::kPreflush},
                                         {BLK_TC_AHEAD, request_flag::kReadahead}}) {
      if (has(record, category)) request.flags |= flag;
    }
  }
  return request;
}

class Blktrace final : public BlockEventReader {
 public:
  Blktrace(std::vector<Bytes> files, TraceInfo& info) : BlockEventReader(info) {
    for (Bytes& file : files) files_.push_back({std::move(file)});
    for (std::size_t i = 0; i < files_.size(); ++i) advance(i);
  }

 private:
  struct File {
    Bytes bytes;
    std::uint64_t position = 0;
    std::map<std::uint64_t, std::uint32_t> sequences{};  ///< The last, by device and processor.
    BlockEvent head{};
  };

  bool next_event(BlockEvent& event) override {
    if (heads_.empty()) return false;
    const std::size_t earliest = heads_.top().second;
    heads_.pop();
    event = files_[earliest].head;
    advance(earliest);
    return true;
  }

  void advance(std::size_t index) {
    File& file = files_[index];
    for (blk_io_trace record{}; read_record(file, record);) {
      if (has(record, BLK_TC_NOTIFY)) continue;
      std::uint32_t& last = file.sequences[std::uint64_t{record.device} << 32 | record.cpu];
      if (last != 0 && record.sequence > last) info_.lost_events += record.sequence - last - 1;
      last = record.sequence;

      const std::uint32_t action = record.action & 0xFF;
      // In the order of EventKind.
      constexpr std::array<std::uint32_t, 5> kActions{
          __BLK_TA_ISSUE, __BLK_TA_INSERT, __BLK_TA_QUEUE, __BLK_TA_REQUEUE, __BLK_TA_COMPLETE};
      const auto* kind = std::ranges::find(kActions, action);
      if (kind == kActions.end()) continue;
      file.head = {static_cast<EventKind>(kind - kActions.begin()), device_of(record.device),
                   request_of(record),
                   std::min(std::abs(static_cast<std::int16_t>(record.error)), 4095)};
      heads_.emplace(file.head.request.time_ns, index);
      return;
    }
  }

  std::uint32_t device_of(std::uint32_t number) {
    const auto [found, added] = devices_.try_emplace(number);
    if (added)
      found->second = info_.device_index(fmt::format("{},{}", number >> 20, number & 0xFFFFF));
    return found->second;
  }

  bool read_record(File& file, blk_io_trace& record) {
    const std::string_view start = file.bytes->peek(sizeof(record));
    if (start.empty()) return false;
    if (start.size() >= sizeof(record)) {
      std::memcpy(&record, start.data(), sizeof(record));
      if (record.magic != kMagic) {
        for (__u32* field : {&record.magic, &record.sequence, &record.bytes, &record.action,
                             &record.device, &record.cpu}) {
          swap_bytes(*field);
        }
        for (__u64* field : {&record.time, &record.sector}) swap_bytes(*field);
        for (__u16* field : {&record.error, &record.pdu_len}) swap_bytes(*field);
      }
      if (record.magic != kMagic || record.time > kLargestValue) {
        throw Error(fmt::format("{}: byte {} does not start a blktrace record of version 7",
                                file.bytes->name(), file.position));
      }
      const std::size_t length = sizeof(record) + record.pdu_len;
      if (file.bytes->peek(length).size() >= length) {
        file.bytes->consume(length);
        file.position += length;
        return true;
      }
    }
    info_.warnings.push_back(
        fmt::format("{} is cut off at byte {}", file.bytes->name(), file.position));
    return false;
  }

  using Head = std::pair<std::int64_t, std::size_t>;

  std::vector<File> files_;
  std::priority_queue<Head, std::vector<Head>, std::greater<>> heads_;
  std::map<std::uint32_t, std::uint32_t> devices_;
};

}  // namespace

bool is_blktrace(std::string_view start) {
  return start.size() >= 4 && (start.substr(1, 3) == "tae" || start.starts_with("eat")) &&
         (start[0] < ' ' || start[3] < ' ');
}

Reader read_blktrace(std::vector<Bytes> files, TraceInfo& info) {
  return std::make_unique<Blktrace>(std::move(files), info);
}

}  // namespace flashcast::formats
