#include "tools/load/demo_load.h"

#include <thread>

#include "tools/load/mixed_bursts.h"

namespace flashcast {
namespace {

using namespace std::chrono_literals;

constexpr std::uint64_t kDiskBytes = std::uint64_t{48} << 20;
constexpr std::uint64_t kDemoTransfer = std::uint64_t{1} << 20;

}  // namespace

DemoLoad::DemoLoad(const std::filesystem::path& folder)
    : disk_(folder, kDiskBytes), runner_(disk_.fd(), {.depth = 256, .largest = kDemoTransfer}) {
  for (std::uint64_t offset = 0; offset < kDiskBytes; offset += kDemoTransfer)
    runner_.issue({.offset = offset, .size = kDemoTransfer, .op = Op::write});
  runner_.drain();
  runner_.issue({.op = Op::sync});
  runner_.drain();
}

void DemoLoad::start() {
  running_ = std::async(std::launch::async, [this] {
    MixedBursts bursts(kDiskBytes, 1);
    while (!stop_.stop_requested()) {
      for (const Request& request : bursts.next()) runner_.issue(request);
      runner_.drain();
      std::this_thread::sleep_for(2ms);
    }
  });
}

void DemoLoad::check() {
  if (running_.valid() && running_.wait_for(0s) == std::future_status::ready) running_.get();
}

}  // namespace flashcast
