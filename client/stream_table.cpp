#include <flashcast/streams.h>

#include <fstream>

#include "client/shared_page.h"
#include "client/stream_page.h"

namespace flashcast::client {
namespace {

using Method = StreamPage::Method;
using streams::ChunkPast;
using streams::kPageShift;

static_assert(StreamTable::kMostStreams == streams::kMostStreams);

/// The inode number of the cgroup that this process's I/O is charged to; 0 if it is not known.
std::uint64_t own_cgroup() {
  std::ifstream lines("/proc/self/cgroup");
  std::string folder;
  for (std::string line; std::getline(lines, line);) {
    if (const std::size_t at = line.find(":blkio:"); at != line.npos) {
      folder = "/sys/fs/cgroup/blkio" + line.substr(at + 7);
      break;
    }
    if (line.starts_with("0::")) folder = "/sys/fs/cgroup" + line.substr(3);
  }
  // In version 2, that is the nearest one that has the I/O controller.
  struct stat status {};
  while (!folder.empty() && ::stat((folder + "/io.stat").c_str(), &status) != 0 &&
         ::stat((folder + "/blkio.reset_stats").c_str(), &status) != 0) {
    folder.erase(folder.rfind('/'));
  }
  return !folder.empty() && ::stat(folder.c_str(), &status) == 0 ? status.st_ino : 0;
}

}  // namespace

class StreamTable::State {
 public:
  explicit State(std::string path) : page_(std::move(path), std::chrono::seconds(5)) {}

  unsigned look_up(std::uint64_t offset, std::uint64_t bytes, unsigned limit) {
    write_.page = offset >> kPageShift;
    write_.pages = ((offset + bytes + streams::kPageBytes - 1) >> kPageShift) - write_.page;
    const bool ready = is_checked_enough() || refresh();
    write_.follows_last = shape_.method == Method::stream_or_previous &&
                          ends_.goes_on_from_last(write_.page, write_.pages);
    write_.sequential = ends_.add(write_.page, write_.pages);
    if (!ready) return previous_ = 0;
    write_.clock = page_->clock.load(std::memory_order_relaxed);
    return look_up_part(write_.page, limit);
  }

  [[gnu::always_inline]] unsigned look_up_part(std::uint64_t page, unsigned limit) {
    const StreamPage::Entry* entry = entry_of(page, limit);
    if (entry == nullptr) return previous_ = 0;
    const std::uint64_t word = entry->load(std::memory_order_relaxed);
    if (shape_.method == Method::past) {
      page = std::max(page >> shape_.chunk_shift << shape_.chunk_shift, write_.page);
      return by_level(
          page_->rule.level_of(context_of(write_, page, shape_.chunk_shift, {word}, page_->scale)),
          limit);
    }
    const bool keeps = write_.follows_last && previous_ > 0 && previous_ <= limit;
    return keeps ? previous_ : previous_ = folded(word, limit);
  }

  unsigned stream_at(std::uint64_t page, unsigned limit) {
    const StreamPage::Entry* entry = refresh() ? entry_of(page, limit) : nullptr;
    if (entry == nullptr) return 0;
    const ChunkPast past{entry->load(std::memory_order_relaxed)};
    if (shape_.method != Method::past) return folded(past.word, limit);
    if (past.clock() <= ChunkPast::kDiscarded) return by_level(streams::Rule::kLevels - 1, limit);
    // It lives as long as was predicted, unless it has already outlived that.
    const auto age = static_cast<float>(past.age(page_->clock.load(std::memory_order_relaxed)));
    return by_level(std::max(past.level(), page_->rule.level_of_life(age)), limit);
  }

  Advice advice() {
    const bool running = refresh();
    if (shape_.method == Method::none) return {running};
    return {true, shape_.streams, streams::kPageBytes << shape_.chunk_shift};
  }

 private:
  /// The clock and the cgroup are half of a look-up's cost, and a dead daemon's advice does no harm
  /// for a while.
  bool is_checked_enough() {
    return shape_.method != Method::none && ++unchecked_ % 32 != 0 &&
           page_->shape.load(std::memory_order_acquire) == shape_;
  }

  /// Returns whether the table is ready. The coarse clock takes a fifth of the time to read.
  [[gnu::noinline]] bool refresh() {
    const std::int64_t now = clock_ns(CLOCK_MONOTONIC_COARSE);
    const bool running = page_.is_fresh(page_.updated_ns(now), now);
    shape_ = running ? page_->shape.load(std::memory_order_acquire) : StreamPage::Shape{};
    const bool ready = running && shape_.filling == 0;
    if (shape_.streams == 0 || shape_.streams > kMostStreams || shape_.chunk_shift > 40)
      shape_ = {};
    if (shape_.method == Method::past) write_.cgroup_class = cgroup_class();
    return ready;
  }

  [[nodiscard]] const StreamPage::Entry* entry_of(std::uint64_t page, unsigned limit) const {
    if (shape_.method == Method::none || limit == 0) return nullptr;
    const std::uint64_t chunk = page >> shape_.chunk_shift;
    return chunk < page_.further_bytes() / sizeof(StreamPage::Entry) ? page_->entries() + chunk
                                                                     : nullptr;
  }

  [[nodiscard]] std::uint8_t cgroup_class() const {
    for (std::size_t index = 0; index < streams::Write::kCgroupClasses; ++index) {
      if (page_->cgroups[index].load(std::memory_order_relaxed) == cgroup_)
        return static_cast<std::uint8_t>(index);
    }
    return 0;
  }

  [[nodiscard]] unsigned by_level(std::uint32_t level, unsigned limit) const {
    return 1 + page_->rule.stream_of(level, std::min<unsigned>(shape_.streams, limit));
  }

  /// Neighbouring streams share one if the drive has too few.
  [[nodiscard]] unsigned folded(std::uint64_t word, unsigned limit) const {
    const auto stream = static_cast<unsigned>(std::min<std::uint64_t>(word, shape_.streams - 1));
    return 1 + (limit < shape_.streams ? stream * limit / shape_.streams : stream);
  }

  SharedPage<StreamPage> page_;
  StreamPage::Shape shape_;
  std::uint64_t cgroup_ = own_cgroup();
  streams::SequentialPages ends_;
  streams::Write write_;
  unsigned previous_ = 0;
  unsigned unchecked_ = 0;
};

StreamTable::StreamTable(const std::string& device, const std::string& runtime_directory)
    : state_(std::make_unique<State>(runtime_directory + "/streams/" +
                                     device.substr(device.rfind('/') + 1))) {}
StreamTable::StreamTable(StreamTable&&) noexcept = default;
StreamTable& StreamTable::operator=(StreamTable&&) noexcept = default;
StreamTable::~StreamTable() = default;

unsigned StreamTable::look_up(std::uint64_t offset, std::uint64_t bytes,
                              unsigned streams) noexcept {
  return state_->look_up(offset, bytes, streams);
}

unsigned StreamTable::look_up_part(std::uint64_t offset, unsigned streams) noexcept {
  return state_->look_up_part(offset >> kPageShift, streams);
}

unsigned StreamTable::stream_at(std::uint64_t offset, unsigned streams) noexcept {
  return state_->stream_at(offset >> kPageShift, streams);
}

StreamTable::Advice StreamTable::advice() noexcept { return state_->advice(); }

}  // namespace flashcast::client
