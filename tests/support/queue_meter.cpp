// Compares a live forecast with the kernel's own count, at random moments, and prints JSON.
//
//     queue_meter DEVICE RUNTIME_DIRECTORY MOMENTS
//
// A moment is busy or idle as sysfs says just after the forecast. The times are the least for a
// call over several rounds, with sysfs kept open.

#include <fcntl.h>
#include <flashcast/replicas.h>
#include <fmt/core.h>
#include <unistd.h>

#include <array>
#include <cstring>
#include <random>
#include <thread>

namespace {

namespace fc = flashcast::client;
using Clock = std::chrono::steady_clock;

double least_ns(const auto& call) {
  constexpr int kCalls = 2000;
  Clock::duration least = Clock::duration::max();
  for (int round = 0; round < 50; ++round) {
    const Clock::time_point start = Clock::now();
    for (int i = 0; i < kCalls; ++i) call();
    least = std::min(least, Clock::now() - start);
  }
  return static_cast<double>(least.count()) / kCalls;
}

}  // namespace

int main(int argc, char** argv) try {
  if (argc != 4) return 2;
  const int sysfs = ::open(fmt::format("/sys/block/{}/inflight", argv[1]).c_str(), O_RDONLY);
  std::array<char, 64> text{};
  const auto read_sysfs = [&] { return ::pread(sysfs, text.data(), text.size() - 1, 0); };
  fc::Forecast forecast(argv[1], argv[2]);
  while (!forecast.is_live()) std::this_thread::sleep_for(std::chrono::milliseconds(1));
  const auto estimate = [&] { return forecast.estimate(fc::Operation::read, 4096); };

  std::array<int, 2> moments{};
  std::array<int, 2> agreed{};
  std::mt19937 random(std::random_device{}());
  for (int left = std::stoi(argv[3]); left > 0; --left) {
    std::this_thread::sleep_for(std::chrono::microseconds(random() % 500));
    const bool seems_busy = estimate().in_flight > 0;
    if (read_sysfs() <= 0) return 1;
    const bool is_busy = std::strpbrk(text.data(), "123456789") != nullptr;
    ++moments[is_busy ? 1 : 0];
    agreed[is_busy ? 1 : 0] += seems_busy == is_busy ? 1 : 0;
  }
  fc::Replicas replicas({argv[1], argv[1]}, 0.02, argv[2]);
  fmt::print(
      R"({{"idle": [{}, {}], "busy": [{}, {}], "estimate_ns": {}, "plan_ns": {}, "sysfs_ns": {}}})",
      agreed[0], moments[0], agreed[1], moments[1], least_ns(estimate),
      least_ns([&] { replicas.plan(4096); }), least_ns(read_sysfs));
} catch (const std::exception&) {
  return 1;
}
