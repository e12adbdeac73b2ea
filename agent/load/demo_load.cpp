#include "agent/load/demo_load.h"

#include <array>
#include <thread>

#include "model/workload/mixed_bursts.h"

namespace flashcast {
namespace {

using namespace std::chrono_literals;

constexpr std::uint64_t kDiskBytes = std::uint64_t{48} << 20;

}  // namespace

DemoLoad::DemoLoad(const std::filesystem::path& folder)
    : disk_(folder, kDiskBytes), runner_(disk_.fd()) {
  for (std::uint64_t offset = 0; offset < kDiskBytes; offset += IoRunner::kMaxTransfer) {
    runner_.run(
        std::array{Request{.offset = offset, .size = IoRunner::kMaxTransfer, .op = Op::write}});
  }
  runner_.run(std::array{Request{.op = Op::sync}});
}

void DemoLoad::start() {
  running_ = std::async(std::launch::async, [this] {
    MixedBursts bursts(kDiskBytes, 1);
    while (!stop_.stop_requested()) {
      runner_.run(bursts.next());
      std::this_thread::sleep_for(2ms);
    }
  });
}

void DemoLoad::check() {
  if (running_.valid() && running_.wait_for(0s) == std::future_status::ready) running_.get();
}

}  // namespace flashcast
