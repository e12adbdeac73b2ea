// Reads from whichever of two replicas should answer sooner, and compares that with two simpler
// rules. The three take turns, so they meet the same conditions. It only reads.
//
//     pick_replica /dev/nvme0n1 /dev/nvme1n1 [READS [RUNTIME_DIRECTORY]]

#include <fcntl.h>
#include <flashcast/forecast.h>
#include <unistd.h>

#include <algorithm>
#include <array>
#include <cstdio>
#include <fstream>
#include <numeric>
#include <random>
#include <thread>

namespace {

namespace fc = flashcast::client;
using Clock = std::chrono::steady_clock;

constexpr std::size_t kReadBytes = 4096;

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

  void read(off_t block) const {
    alignas(kReadBytes) std::array<char, kReadBytes> buffer;
    if (::pread(fd_, buffer.data(), buffer.size(), block % blocks_ * off_t{kReadBytes}) < 0) {
      throw std::runtime_error("a read failed");
    }
  }

 private:
  fc::Forecast forecast_;
  std::string queue_file_;
  int fd_;
  off_t blocks_;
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
  std::vector<double> microseconds{};
};

}  // namespace

int main(int argc, char** argv) try {
  if (argc < 3)
    throw std::runtime_error("usage: pick_replica DEVICE DEVICE [READS [RUNTIME_DIRECTORY]]");
  const int reads = std::max(argc > 3 ? std::stoi(argv[3]) : 3000, 1);
  const std::string directory = argc > 4 ? argv[4] : fc::kDefaultRuntimeDirectory;
  std::array replicas{Replica(argv[1], directory), Replica(argv[2], directory)};
  std::array rules{Rule{"forecast", by_forecast}, Rule{"shortest_queue", by_queue},
                   Rule{"random", by_chance}};

  std::mt19937 random(std::random_device{}());
  for (int round = 0; round < reads; ++round) {
    std::ranges::shuffle(rules, random);
    for (Rule& rule : rules) {
      std::this_thread::sleep_for(std::chrono::microseconds(random() % 2000));
      const std::size_t first = random() % 2;  // So ties fall at random.
      const Clock::time_point start = Clock::now();
      rule.choose(replicas[first], replicas[1 - first]).read(static_cast<off_t>(random()));
      rule.microseconds.push_back(
          std::chrono::duration<double, std::micro>(Clock::now() - start).count());
    }
  }

  if (!replicas[0].estimate() || !replicas[1].estimate()) {
    std::fputs("there is no fresh forecast for both; is flashcastd tracing them?\n", stderr);
  }
  std::printf("%-15s %10s %10s\n", "rule", "mean_us", "p99_us");
  std::ranges::sort(rules, {}, [](const Rule& rule) { return std::string_view(rule.name); });
  for (auto& [name, choose, times] : rules) {
    std::ranges::sort(times);
    std::printf("%-15s %10.1f %10.1f\n", name,
                std::accumulate(times.begin(), times.end(), 0.0) / reads,
                times[times.size() * 99 / 100]);
  }
} catch (const std::exception& error) {
  std::fprintf(stderr, "%s\n", error.what());
  return 1;
}
