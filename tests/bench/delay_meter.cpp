// Subscribes to a daemon's predictions, and prints as JSON how long after their issue it held them.
//
//     delay_meter ENDPOINT SECONDS

#include <flashcast/records.h>
#include <flashcast/subscriber.h>
#include <fmt/core.h>

#include <algorithm>
#include <vector>

#include "base/process/clock.h"

int main(int argc, char** argv) try {
  using namespace flashcast;
  if (argc != 3) return 2;
  client::Subscriber subscriber(argv[1]);
  subscriber.subscribe("predict.bin");
  // The first messages have what was issued before anyone watched.
  const std::int64_t start_ns = monotonic_ns() + 300'000'000;
  const std::int64_t end_ns = start_ns + std::stoll(argv[2]) * 1'000'000'000;
  std::vector<std::int64_t> delays_ns;
  while (monotonic_ns() < end_ns) {
    const auto message = subscriber.receive(std::chrono::milliseconds(100));
    const std::int64_t now_ns = monotonic_ns();
    if (!message || now_ns < start_ns) continue;
    for (const auto& record :
         client::decode_batch<client::PredictionRecord>(message->payload).records)
      delays_ns.push_back(now_ns - record.time_ns);
  }
  std::ranges::sort(delays_ns);
  fmt::print(R"({{"requests":{},"p50_ns":{},"p99_ns":{}}})", delays_ns.size(),
             delays_ns.at(delays_ns.size() / 2), delays_ns.at(delays_ns.size() * 99 / 100));
} catch (const std::exception&) {
  return 1;
}
