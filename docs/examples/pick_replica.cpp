// Reads from whichever of two replicas should answer sooner, and compares that with two simpler
// rules and with hedged reads. They take turns, so they meet the same conditions. It only reads.
//
//     pick_replica /dev/nvme0n1 /dev/nvme1n1 [READS [RUNTIME_DIRECTORY]]

#include <fcntl.h>
#include <flashcast/forecast.h>
#include <linux/aio_abi.h>
#include <sys/prctl.h>
#include <sys/syscall.h>
#include <unistd.h>

#include <algorithm>
#include <array>
#include <cmath>
#include <cstdio>
#include <fstream>
#include <numeric>
#include <optional>
#include <random>
#include <thread>

namespace {

namespace fc = flashcast::client;
using Clock = std::chrono::steady_clock;

constexpr std::size_t kReadBytes = 4096;
constexpr std::size_t kReadsToCalibrate = 500;

class Replica {
 public:
  Replica(const std::string& path, const std::string& runtime_directory)
      : forecast_(path, runtime_directory),
        queue_file_("/sys/block" + path.substr(path.rfind('/')) + "/inflight"),
        fd_(::open(path.c_str(), O_RDONLY | O_DIRECT)),
        blocks_(::lseek(fd_, 0, SEEK_END) / static_cast<off_t>(kReadBytes)) {
    if (blocks_ <= 0) throw std::runtime_error("cannot read " + path);
  }
  Replica(const Replica&) = delete;
  Replica& operator=(const Replica&) = delete;
  ~Replica() { ::close(fd_); }

  fc::Estimate estimate() { return forecast_.estimate(fc::Operation::read, kReadBytes); }

  /// The kernel's exact count, which takes a few microseconds to get.
  [[nodiscard]] int queue_length() const {
    int reads = 0;
    int writes = 0;
    std::ifstream(queue_file_) >> reads >> writes;
    return reads + writes;
  }

  [[nodiscard]] int fd() const { return fd_; }
  [[nodiscard]] off_t offset_of(off_t block) const { return block % blocks_ * off_t{kReadBytes}; }

 private:
  fc::Forecast forecast_;
  std::string queue_file_;
  int fd_;
  off_t blocks_;
};

/// Up to two reads at once, by Linux's native AIO, so that every rule reads in the same way.
class Reader {
 public:
  Reader() {
    if (::syscall(SYS_io_setup, buffers_.size(), &context_) != 0)
      throw std::runtime_error("there is no AIO");
  }
  Reader(const Reader&) = delete;
  Reader& operator=(const Reader&) = delete;
  ~Reader() { ::syscall(SYS_io_destroy, context_); }

  void send(const Replica& replica, off_t block) {
    iocb request{};
    request.aio_lio_opcode = IOCB_CMD_PREAD;
    request.aio_fildes = replica.fd();
    request.aio_buf = reinterpret_cast<std::uintptr_t>(buffers_.at(in_flight_++).data());
    request.aio_nbytes = kReadBytes;
    request.aio_offset = replica.offset_of(block);
    iocb* list = &request;
    if (::syscall(SYS_io_submit, context_, 1, &list) != 1)
      throw std::runtime_error("a read cannot be sent");
  }

  /// Returns whether a read finished in time.
  bool wait(std::optional<std::chrono::nanoseconds> timeout = {}) {
    const std::int64_t ns = timeout ? timeout->count() : 0;
    timespec limit{ns / 1'000'000'000, ns % 1'000'000'000};
    io_event event{};
    if (::syscall(SYS_io_getevents, context_, 1, 1, &event, timeout ? &limit : nullptr) != 1)
      return false;
    if (event.res < 0) throw std::runtime_error("a read failed");
    --in_flight_;
    return true;
  }

  void drain() {
    while (in_flight_ > 0) wait();
  }

 private:
  alignas(kReadBytes) std::array<std::array<char, kReadBytes>, 2> buffers_{};
  aio_context_t context_ = 0;
  std::size_t in_flight_ = 0;
};

/// This is all that an application needs.
Replica& by_forecast(Replica& first, Replica& second) {
  const fc::Estimate a = first.estimate();
  const fc::Estimate b = second.estimate();
  if (!a || !b) return first;  // Without a fresh forecast, do as you would without flashcast.
  return b.expected < a.expected ? second : first;
}

Replica& by_queue(Replica& first, Replica& second) {
  return second.queue_length() < first.queue_length() ? second : first;
}

Replica& by_chance(Replica& first, Replica& /*second*/) { return first; }

struct Rule {
  const char* name;
  Replica& (*choose)(Replica&, Replica&);
  /// If it is set, a read that outlasts this share of the rule's first reads is sent to the other
  /// replica too, and the first answer counts (Dean and Barroso, "The Tail at Scale").
  double hedges_at = 0;
  std::vector<double> microseconds{};
  int hedged = 0;
  std::optional<std::chrono::nanoseconds> patience{};

  void read(Reader& reader, Replica& first, Replica& second, off_t block) {
    const Clock::time_point start = Clock::now();
    Replica& chosen = choose(first, second);
    reader.send(chosen, block);
    if (!reader.wait(patience)) {
      ++hedged;
      reader.send(&chosen == &first ? second : first, block);
      reader.wait();
    }
    microseconds.push_back(std::chrono::duration<double, std::micro>(Clock::now() - start).count());
    reader.drain();
    if (hedges_at > 0 && !patience && microseconds.size() == kReadsToCalibrate)
      patience = std::chrono::nanoseconds(std::llround(1000 * quantile(hedges_at)));
  }

  double quantile(double share) {
    std::ranges::sort(microseconds);
    return microseconds[static_cast<std::size_t>(share * static_cast<double>(microseconds.size()))];
  }
};

}  // namespace

int main(int argc, char** argv) try {
  if (argc < 3)
    throw std::runtime_error("usage: pick_replica DEVICE DEVICE [READS [RUNTIME_DIRECTORY]]");
  const int reads = std::max(argc > 3 ? std::stoi(argv[3]) : 3000, 1);
  const std::string directory = argc > 4 ? argv[4] : fc::kDefaultRuntimeDirectory;
  std::array replicas{Replica(argv[1], directory), Replica(argv[2], directory)};
  std::array rules{Rule{"forecast", by_forecast},
                   Rule{"shortest_queue", by_queue},
                   Rule{"random", by_chance},
                   Rule{"hedged_at_p95", by_chance, 0.95},
                   Rule{"hedged_at_p50", by_chance, 0.5},
                   Rule{"forecast_hedged", by_forecast, 0.95}};
  Reader reader;
  ::prctl(PR_SET_TIMERSLACK, 1);  // Otherwise each hedge would be 50 us late.

  std::mt19937 random(std::random_device{}());
  for (int round = 0; round < reads + static_cast<int>(kReadsToCalibrate); ++round) {
    std::ranges::shuffle(rules, random);
    for (Rule& rule : rules) {
      std::this_thread::sleep_for(std::chrono::microseconds(random() % 2000));
      const std::size_t first = random() % 2;  // So ties fall at random.
      rule.read(reader, replicas[first], replicas[1 - first], static_cast<off_t>(random()));
      if (round + 1 == kReadsToCalibrate) rule.microseconds.clear();  // Those are not counted.
    }
  }

  if (!replicas[0].estimate() || !replicas[1].estimate()) {
    std::fputs("there is no fresh forecast for both; is flashcastd tracing them?\n", stderr);
  }
  std::printf("%-15s %10s %10s %12s\n", "rule", "mean_us", "p99_us", "extra_reads");
  std::ranges::sort(rules, {}, [](const Rule& rule) { return std::string_view(rule.name); });
  for (Rule& rule : rules) {
    std::printf("%-15s %10.1f %10.1f %11.1f%%\n", rule.name,
                std::accumulate(rule.microseconds.begin(), rule.microseconds.end(), 0.0) / reads,
                rule.quantile(0.99), 100.0 * rule.hedged / reads);
  }
} catch (const std::exception& error) {
  std::fprintf(stderr, "%s\n", error.what());
  return 1;
}
