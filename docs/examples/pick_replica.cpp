// Reads from two replicas by flashcast's plan, and by the usual rules, and compares them. Reads
// arrive at random, a thousand a second, whether or not earlier ones have finished. It only reads.
//
//     pick_replica /dev/nvme0n1 /dev/nvme1n1 [READS [RUNTIME_DIRECTORY [RULE...]]]

#include <fcntl.h>
#include <flashcast/replicas.h>
#include <linux/aio_abi.h>
#include <sys/prctl.h>
#include <sys/syscall.h>
#include <unistd.h>

#include <algorithm>
#include <array>
#include <cmath>
#include <cstdio>
#include <cstdlib>
#include <map>
#include <numeric>
#include <random>

namespace {

namespace fc = flashcast::client;
using namespace std::chrono_literals;
using Clock = std::chrono::steady_clock;
using Microseconds = std::chrono::duration<double, std::micro>;

constexpr std::size_t kReadBytes = 4096;
constexpr std::size_t kMostInFlight = 512;
constexpr std::size_t kReadsInATurn = 1000;

class Drive {
 public:
  explicit Drive(const std::string& path)
      : fd_(::open(path.c_str(), O_RDONLY | O_DIRECT)),
        queue_(::open(("/sys/block/" + path.substr(path.rfind('/') + 1) + "/inflight").c_str(),
                      O_RDONLY)),
        blocks_(::lseek(fd_, 0, SEEK_END) / static_cast<off_t>(kReadBytes)) {
    if (blocks_ <= 0 || queue_ < 0)
      throw std::runtime_error("cannot read " + path + " as a whole disk");
  }
  Drive(const Drive&) = delete;
  Drive& operator=(const Drive&) = delete;
  ~Drive() {
    ::close(fd_);
    ::close(queue_);
  }

  /// The kernel's exact count, from a file that is kept open.
  [[nodiscard]] long outstanding() const {
    std::array<char, 64> text{};
    char* rest = text.data();
    if (::pread(queue_, rest, text.size() - 1, 0) < 0) return 0;
    const long reads = std::strtol(rest, &rest, 10);
    return reads + std::strtol(rest, nullptr, 10);
  }

  [[nodiscard]] int fd() const { return fd_; }
  [[nodiscard]] off_t offset_of(off_t block) const { return block % blocks_ * off_t{kReadBytes}; }

 private:
  int fd_;
  int queue_;
  off_t blocks_;
};

using Drives = std::array<Drive, 2>;

double quantile(std::vector<double> values, double share) {
  std::ranges::sort(values);
  return values.at(static_cast<std::size_t>(share * static_cast<double>(values.size())));
}

/// By itself, it sends each read to either drive.
class Rule {
 public:
  virtual ~Rule() = default;
  /// `either` is a drive at random, which settles a tie.
  virtual fc::ReadPlan plan(std::uint32_t either) { return {either}; }
  virtual bool may_hedge() { return true; }
  virtual void note_answer(std::uint32_t /*drive*/, Microseconds /*took*/) {}
};

/// This is all that an application needs.
class ByForecast final : public Rule {
 public:
  ByForecast(const std::vector<std::string>& paths, const std::string& directory)
      : replicas_(paths, 0.02, directory) {}
  fc::ReadPlan plan(std::uint32_t /*either*/) override { return replicas_.plan(kReadBytes); }
  bool may_hedge() override { return replicas_.may_hedge(); }

 private:
  fc::Replicas replicas_;
};

class ByQueue final : public Rule {
 public:
  explicit ByQueue(const Drives& drives) : drives_(drives) {}
  fc::ReadPlan plan(std::uint32_t either) override {
    return {drives_[1 - either].outstanding() < drives_[either].outstanding() ? 1 - either
                                                                              : either};
  }

 private:
  const Drives& drives_;
};

/// The client's own moving average of each drive's latency, times its own queue there. An average
/// fades while its drive is not used, so that the drive is tried again.
class ByAverage final : public Rule {
 public:
  ByAverage(double weight, Microseconds fading) : weight_(weight), fading_(fading) {}

  fc::ReadPlan plan(std::uint32_t either) override {
    const std::uint32_t best = cost(1 - either) < cost(either) ? 1 - either : either;
    ++drives_[best].queue;
    return {best};
  }
  void note_answer(std::uint32_t drive, Microseconds took) override {
    Known& known = drives_[drive];
    known = {known.average + weight_ * (took.count() - known.average), known.queue - 1,
             Clock::now()};
  }

 private:
  struct Known {
    double average = 1;
    int queue = 0;
    Clock::time_point answered = Clock::now();
  };

  [[nodiscard]] double cost(std::uint32_t drive) const {
    const Known& known = drives_[drive];
    return known.average * (known.queue > 0 ? known.queue + 1
                                            : std::exp((known.answered - Clock::now()) / fading_));
  }

  double weight_;
  Microseconds fading_;
  std::array<Known, 2> drives_;
};

/// Another rule's choice, and then the other drive too if the first outlasts 95% of recent reads
/// (Dean and Barroso, "The Tail at Scale").
class Hedged final : public Rule {
 public:
  explicit Hedged(std::unique_ptr<Rule> rule) : rule_(std::move(rule)) {}

  fc::ReadPlan plan(std::uint32_t either) override {
    const std::uint32_t first = rule_->plan(either).first;
    return {first, 1 - first, wait_};
  }
  void note_answer(std::uint32_t /*drive*/, Microseconds took) override {
    recent_.push_back(took.count());
    if (recent_.size() < kReadsInATurn / 2) return;
    wait_ = std::chrono::nanoseconds(std::llround(1000 * quantile(recent_, 0.95)));
    recent_.clear();
  }

 private:
  std::unique_ptr<Rule> rule_;
  std::vector<double> recent_;
  std::chrono::nanoseconds wait_ = fc::ReadPlan::kNever;
};

struct Result {
  std::vector<double> microseconds;  ///< From before the choice to the first answer.
  int extra_reads = 0;
};

/// Sends reads by Linux's native AIO, so that every rule reads in the same way.
class Client {
 public:
  explicit Client(const Drives& drives) : drives_(drives) {
    if (::syscall(SYS_io_setup, 2 * kMostInFlight, &context_) != 0)
      throw std::runtime_error("there is no AIO");
  }
  Client(const Client&) = delete;
  Client& operator=(const Client&) = delete;
  ~Client() { ::syscall(SYS_io_destroy, context_); }

  void run(Rule& rule, std::size_t count, Result& result) {
    reads_.clear();
    Clock::time_point arrival = Clock::now();
    while (reads_.size() < count || in_flight_ > 0) {
      const bool may_begin = reads_.size() < count && in_flight_ < kMostInFlight;
      const Clock::time_point now = Clock::now();
      if (may_begin && arrival <= now) {
        begin(rule, now);
        const auto gap = std::llround(std::exponential_distribution(1e-6)(random_));
        arrival = std::max(arrival, now - 1ms) + std::chrono::nanoseconds(gap);
      } else if (!hedges_.empty() && hedges_.begin()->first <= now) {
        collect(rule, result, now);  // Its answer may have come just now.
        hedge(rule, result);
      } else {
        const Clock::time_point until = may_begin ? arrival : now + 1s;
        collect(rule, result, hedges_.empty() ? until : std::min(until, hedges_.begin()->first));
      }
    }
    hedges_.clear();
  }

 private:
  struct Read {
    Clock::time_point start;
    off_t block;
    fc::ReadPlan plan;
    bool is_answered = false;
  };

  void begin(Rule& rule, Clock::time_point now) {
    const Read& read =
        reads_.emplace_back(Read{now, static_cast<off_t>(random_()), rule.plan(random_() % 2)});
    send(reads_.size() - 1, read.plan.first);
    if (read.plan.wait != fc::ReadPlan::kNever)
      hedges_.emplace(Clock::now() + read.plan.wait, reads_.size() - 1);
  }

  void hedge(Rule& rule, Result& result) {
    const std::size_t number = hedges_.extract(hedges_.begin()).mapped();
    if (reads_[number].is_answered || !rule.may_hedge()) return;
    ++result.extra_reads;
    send(number, reads_[number].plan.next);
  }

  void send(std::size_t number, std::uint32_t drive) {
    iocb request{};
    request.aio_data = 2 * number + drive;
    request.aio_lio_opcode = IOCB_CMD_PREAD;
    request.aio_fildes = drives_.at(drive).fd();
    request.aio_buf = reinterpret_cast<std::uintptr_t>(buffer_.data());
    request.aio_nbytes = kReadBytes;
    request.aio_offset = drives_.at(drive).offset_of(reads_[number].block);
    iocb* list = &request;
    if (::syscall(SYS_io_submit, context_, 1, &list) != 1)
      throw std::runtime_error("a read cannot be sent");
    ++in_flight_;
  }

  /// Takes an answer, if one comes in time.
  void collect(Rule& rule, Result& result, Clock::time_point until) {
    const std::int64_t ns = std::max((until - Clock::now()).count(), std::int64_t{0});
    timespec limit{ns / 1'000'000'000, ns % 1'000'000'000};
    io_event event{};
    if (::syscall(SYS_io_getevents, context_, 1, 1, &event, &limit) != 1) return;
    if (event.res < 0) throw std::runtime_error("a read failed");
    --in_flight_;
    Read& read = reads_[event.data / 2];
    const Microseconds took = Clock::now() - read.start;
    if (event.data % 2 == read.plan.first) rule.note_answer(read.plan.first, took);
    if (!read.is_answered) result.microseconds.push_back(took.count());
    read.is_answered = true;
  }

  alignas(kReadBytes) std::array<char, kReadBytes> buffer_{};  // Nothing looks at the data.
  const Drives& drives_;
  aio_context_t context_ = 0;
  std::size_t in_flight_ = 0;
  std::vector<Read> reads_;
  std::multimap<Clock::time_point, std::size_t> hedges_;
  std::mt19937 random_{std::random_device{}()};
};

}  // namespace

int main(int argc, char** argv) try {
  if (argc < 3)
    throw std::runtime_error(
        "usage: pick_replica DEVICE DEVICE [READS [RUNTIME_DIRECTORY [RULE...]]]");
  const std::size_t reads = std::max(argc > 3 ? std::stoi(argv[3]) : 3000, 1);
  const std::string directory = argc > 4 ? argv[4] : fc::kDefaultRuntimeDirectory;
  const Drives drives{Drive(argv[1]), Drive(argv[2])};
  std::map<std::string, std::unique_ptr<Rule>> rules;
  rules["forecast"] =
      std::make_unique<ByForecast>(std::vector<std::string>{argv[1], argv[2]}, directory);
  rules["random"] = std::make_unique<Rule>();
  rules["fewest_outstanding"] = std::make_unique<ByQueue>(drives);
  rules["quick_average"] = std::make_unique<ByAverage>(0.5, 10ms);
  rules["slow_average"] = std::make_unique<ByAverage>(0.1, 1s);
  rules["hedged_at_p95"] = std::make_unique<Hedged>(std::make_unique<Rule>());
  rules["fewest_hedged"] = std::make_unique<Hedged>(std::make_unique<ByQueue>(drives));
  std::map<std::string, Result> results;
  for (const auto& [name, rule] : rules) {
    if (argc <= 5 || std::count(argv + 5, argv + argc, name) > 0) results[name];
  }
  if (argc > 5 && std::ssize(results) != argc - 5)
    throw std::runtime_error("a rule is unknown, or named twice");

  ::prctl(PR_SET_TIMERSLACK, 1);  // Otherwise each hedge would be 50 us late.
  Client client(drives);
  Result warm_up;
  for (const auto& [name, result] : results) client.run(*rules[name], kReadsInATurn, warm_up);
  // They take turns, so they meet the same conditions.
  for (std::size_t done = 0; done < reads; done += kReadsInATurn) {
    for (auto& [name, result] : results)
      client.run(*rules[name], std::min(kReadsInATurn, reads - done), result);
  }

  if (results.contains("forecast") && !rules["forecast"]->plan(0).is_informed)
    std::fputs("there is no fresh forecast for both; is flashcastd tracing them?\n", stderr);
  std::printf("%-18s %10s %10s %12s\n", "rule", "mean_us", "p99_us", "extra_reads");
  for (const auto& [name, result] : results) {
    const auto& times = result.microseconds;
    const auto count = static_cast<double>(times.size());
    std::printf("%-18s %10.1f %10.1f %11.1f%%\n", name.c_str(),
                std::accumulate(times.begin(), times.end(), 0.0) / count, quantile(times, 0.99),
                100 * result.extra_reads / count);
  }
} catch (const std::exception& error) {
  std::fprintf(stderr, "%s\n", error.what());
  return 1;
}
