#include <fcntl.h>
#include <flashcast/streams.h>
#include <liburing.h>
#include <linux/nvme_ioctl.h>
#include <sys/ioctl.h>
#include <unistd.h>

#include <array>
#include <cstring>

#include "client/nvme_spec.h"
#include "client/route.h"

namespace flashcast::client {
namespace {

constexpr unsigned kDepth = 64;
constexpr unsigned kRefusalsToGiveUp = 3;
constexpr std::uint64_t kLargestWrite = std::uint64_t{1} << 30;
constexpr std::size_t kWriteStreamAt = 44;  // In an SQE. Older headers have no name for it.

std::int64_t write_plainly(int fd, const StreamWriter::Write& write) {
  while (true) {
    const ssize_t done =
        ::pwrite(fd, write.data.data(), write.data.size(), static_cast<off_t>(write.offset));
    if (done >= 0) return done;
    if (errno != EINTR) return -errno;
  }
}

/// The start and length of the page cache's pages that it touches.
std::pair<off_t, off_t> pages_of(const StreamWriter::Write& write) {
  static const auto kPage = static_cast<std::uint64_t>(::sysconf(_SC_PAGESIZE));
  return {write.offset / kPage * kPage,
          (write.offset % kPage + write.data.size() + kPage - 1) / kPage * kPage};
}

}  // namespace

// A write goes out as one or more commands. If any of them falls short, the whole write is made
// again with `pwrite`, whose result is then the one that the application would have had anyway.
class StreamWriter::State {
 public:
  State(int fd, const WriterOptions& options)
      : fd_(fd),
        flags_(::fcntl(fd, F_GETFL)),
        split_(options.split),
        details_(find_route_details(fd, options.force)),
        table_(details_.disk, options.runtime_directory) {
    details_.choice.explanation.reserve(128);
    if (details_.choice.route == Route::none) {
      // A ring still lets a batch run in parallel.
    } else if (flags_ < 0 || (flags_ & O_DIRECT) == 0 || (flags_ & O_ACCMODE) == O_RDONLY) {
      give_up("it was not opened for writing with O_DIRECT");
    } else if (details_.passes_through() &&
               (generic_ = ::open(details_.generic_node.c_str(), O_RDWR | O_CLOEXEC)) < 0) {
      give_up("its /dev/ng node may not be opened");
    }
    has_ring_ =
        !details_.disk.empty() &&
        io_uring_queue_init(kDepth, &ring_,
                            generic_ >= 0 ? IORING_SETUP_SQE128 | IORING_SETUP_CQE32 : 0) == 0;
    if (!has_ring_ && details_.choice.route != Route::none)
      give_up("this kernel or sandbox does not allow the io_uring that it needs");
  }
  State(const State&) = delete;
  State& operator=(const State&) = delete;
  ~State() {
    if (has_ring_) io_uring_queue_exit(&ring_);
    if (generic_ >= 0) ::close(generic_);
  }

  void write(std::span<Write> writes) {
    for (; !writes.empty(); writes = writes.subspan(std::min<std::size_t>(kDepth, writes.size()))) {
      const std::span<Write> some = writes.first(std::min<std::size_t>(kDepth, writes.size()));
      progress_ = {};
      for (std::size_t index = 0; index < some.size(); ++index) queue(some[index], index);
      wait();
      for (std::size_t index = 0; index < some.size(); ++index)
        settle(some[index], progress_[index]);
    }
  }

  [[nodiscard]] const RouteChoice& route() const { return details_.choice; }
  [[nodiscard]] Counts counts() const { return counts_; }

 private:
  struct Progress {
    std::uint64_t bytes = 0;
    bool tagged = false;
    bool passed_through = false;
  };
  struct Command {
    std::size_t write;
    std::uint32_t bytes;
    bool passes_through;
  };

  void queue(const Write& write, std::size_t index) {
    const std::uint64_t size = write.data.size();
    if (size > kLargestWrite || write.offset > std::uint64_t{1} << 62) return;
    const unsigned streams = can_tag(write) ? details_.choice.streams : 0;
    const bool asks = !write.stream && streams > 0;
    unsigned stream = asks ? table_.look_up(write.offset, size, streams) : write.stream.value_or(0);
    if (stream > streams) stream = 0;
    // As a direct write does, so that no buffered data lands on top of this later.
    if (stream > 0 && details_.passes_through() &&
        ::sync_file_range(fd_, pages_of(write).first, pages_of(write).second,
                          SYNC_FILE_RANGE_WAIT_BEFORE | SYNC_FILE_RANGE_WRITE |
                              SYNC_FILE_RANGE_WAIT_AFTER) != 0) {
      return;
    }
    const std::uint64_t chunk = asks && split_ && stream > 0 ? table_.advice().chunk_bytes : 0;

    for (std::uint64_t start = 0, end = 0; start < size; start = end) {
      unsigned next = stream;
      do {
        end = chunk == 0 ? size : std::min(size, end + chunk - (write.offset + end) % chunk);
      } while (end < size && (next = table_.look_up_part(write.offset + end, streams)) == stream);
      send(index, write.data.subspan(start, end - start), write.offset + start, stream);
      stream = next;
    }
  }

  /// The kernel checks an ordinary write. It checks no command that is passed through.
  [[nodiscard]] bool can_tag(const Write& write) const {
    return !details_.passes_through() ||
           ((write.offset | write.data.size()) % details_.block_bytes == 0 &&
            write.offset + write.data.size() <= details_.capacity_bytes);
  }

  void send(std::size_t write, std::span<const std::byte> data, std::uint64_t offset,
            unsigned stream) {
    const bool passes = stream > 0 && details_.passes_through();
    while (!data.empty()) {
      if (queued_ == kDepth) wait();
      io_uring_sqe* sqe = has_ring_ ? io_uring_get_sqe(&ring_) : nullptr;
      if (sqe == nullptr) return;
      const auto part =
          data.first(passes ? std::min(data.size(), details_.largest_write) : data.size());
      if (passes) {
        prepare_passthrough(*sqe, part, offset, details_.id_for(stream, offset));
      } else {
        io_uring_prep_write(sqe, fd_, part.data(), static_cast<unsigned>(part.size()), offset);
        reinterpret_cast<std::uint8_t*>(sqe)[kWriteStreamAt] = static_cast<std::uint8_t>(stream);
      }
      sqe->user_data = queued_;
      commands_[queued_++] = {write, static_cast<std::uint32_t>(part.size()), passes};
      progress_[write].tagged |= stream > 0;
      progress_[write].passed_through |= passes;
      data = data.subspan(part.size());
      offset += part.size();
    }
  }

  void prepare_passthrough(io_uring_sqe& sqe, std::span<const std::byte> data, std::uint64_t offset,
                           std::uint16_t id) const {
    using namespace nvme::write_command;
    const std::uint64_t block = offset / details_.block_bytes;
    const std::uint32_t directive = details_.choice.route == Route::nvme_fdp
                                        ? nvme::kPlacementDirective
                                        : nvme::kStreamsDirective;
    const std::uint32_t force_unit_access = (flags_ & O_DSYNC) != 0 ? 1 : 0;
    nvme_uring_cmd command{};
    command.opcode = nvme::kWriteOpcode;
    command.nsid = details_.nsid;
    command.addr = reinterpret_cast<std::uintptr_t>(data.data());
    command.data_len = static_cast<std::uint32_t>(data.size());
    command.cdw10 = static_cast<std::uint32_t>(block);
    command.cdw11 = static_cast<std::uint32_t>(block >> 32);
    command.cdw12 = force_unit_access << kForceUnitAccessShift | directive << kDirectiveTypeShift |
                    (command.data_len / details_.block_bytes - 1);
    command.cdw13 = std::uint32_t{id} << kDirectiveValueShift;

    auto* bytes = reinterpret_cast<std::byte*>(&sqe);
    std::memset(bytes, 0, 2 * sizeof(sqe));
    sqe.opcode = IORING_OP_URING_CMD;
    sqe.fd = generic_;
    sqe.cmd_op = NVME_URING_CMD_IO;
    std::memcpy(bytes + offsetof(io_uring_sqe, cmd), &command, sizeof(command));
  }

  /// Returns only when the kernel holds none of the application's buffers.
  void wait() {
    unsigned submitted = 0;
    while (submitted < queued_) {
      const int taken = io_uring_submit(&ring_);
      if (taken <= 0 && taken != -EINTR) break;
      submitted += std::max(taken, 0);
    }
    for (unsigned finished = 0; finished < submitted;) {
      io_uring_cqe* cqe = nullptr;
      const int failure = io_uring_wait_cqe(&ring_, &cqe);
      if (failure == -EINTR || failure == -EAGAIN) continue;
      if (failure != 0) {
        submitted = 0;
        break;
      }
      const Command& command = commands_[cqe->user_data];
      if (cqe->res == (command.passes_through ? 0 : static_cast<int>(command.bytes)))
        progress_[command.write].bytes += command.bytes;
      io_uring_cqe_seen(&ring_, cqe);
      ++finished;
    }
    if (submitted < queued_) {
      // What is left in the ring must never be sent later.
      io_uring_queue_exit(&ring_);
      has_ring_ = false;
      give_up("its io_uring failed");
    }
    queued_ = 0;
  }

  void settle(Write& write, const Progress& progress) {
    const auto size = static_cast<std::int64_t>(write.data.size());
    const bool whole = size > 0 && progress.bytes == write.data.size();
    write.result = whole ? size : write_plainly(fd_, write);
    ++(whole && progress.tagged ? counts_.tagged : counts_.plain);
    if (whole && progress.passed_through) {
      // As a direct write does, so that a buffered reader sees no old data.
      ::posix_fadvise(fd_, pages_of(write).first, pages_of(write).second, POSIX_FADV_DONTNEED);
    }
    if (!progress.tagged || write.result != size) return;
    refusals_ = whole ? 0 : refusals_ + 1;
    counts_.refused += whole ? 0 : 1;
    if (refusals_ == kRefusalsToGiveUp) give_up("the drive or the kernel refused tagged writes");
  }

  /// The text fits the room that is reserved for it, so this does not allocate.
  void give_up(const char* reason) {
    details_.choice.route = Route::none;
    details_.choice.streams = 0;
    details_.choice.explanation = reason;
  }

  int fd_;
  int flags_;
  bool split_;
  RouteDetails details_;
  StreamTable table_;
  int generic_ = -1;
  io_uring ring_{};
  bool has_ring_ = false;
  unsigned queued_ = 0;
  std::array<Command, kDepth> commands_{};
  std::array<Progress, kDepth> progress_{};
  unsigned refusals_ = 0;
  Counts counts_;
};

StreamWriter::StreamWriter(int fd, const WriterOptions& options)
    : state_(std::make_unique<State>(fd, options)) {}
StreamWriter::StreamWriter(StreamWriter&&) noexcept = default;
StreamWriter& StreamWriter::operator=(StreamWriter&&) noexcept = default;
StreamWriter::~StreamWriter() = default;

void StreamWriter::write(std::span<Write> writes) noexcept { state_->write(writes); }

std::int64_t StreamWriter::write(std::span<const std::byte> data, std::uint64_t offset,
                                 std::optional<unsigned> stream) noexcept {
  Write one{data, offset, stream};
  state_->write({&one, 1});
  return one.result;
}

const RouteChoice& StreamWriter::route() const noexcept { return state_->route(); }
StreamWriter::Counts StreamWriter::counts() const noexcept { return state_->counts(); }

}  // namespace flashcast::client
