#include "tests/support/writes.h"

#include <random>

namespace flashcast::testing {

PageRequests skewed_writes(std::uint64_t pages, std::size_t count, double hot_share,
                           std::uint64_t size, unsigned seed) {
  std::mt19937_64 random(seed);
  std::bernoulli_distribution is_hot(hot_share);
  const std::uint64_t places = pages / size;
  const std::uint64_t hot = places / 10;
  PageRequests requests;
  requests.reserve(count);
  for (std::int64_t time_ns = 0; requests.size() < count; time_ns += 20'000) {
    const std::uint64_t place = is_hot(random) ? random() % hot : hot + random() % (places - hot);
    requests.push_back({time_ns, place * size, size, 0, Op::write});
  }
  return requests;
}

PageRequests two_logs(std::uint64_t pages, std::size_t count, double hot_share) {
  PageRequests requests = skewed_writes(pages, count, hot_share);
  const std::uint64_t hot = pages / 10;
  std::uint64_t hot_writes = 0;
  std::uint64_t cold_writes = 0;
  for (streams::PageRequest& request : requests)
    request.page = request.page < hot ? hot_writes++ % hot : hot + cold_writes++ % (pages - hot);
  return requests;
}

streams::PageTrace workload_of(PageRequests requests) {
  streams::PageTrace workload;
  for (const streams::PageRequest& request : requests)
    workload.written_pages += request.op == Op::write ? request.pages : 0;
  workload.read = [all = std::move(requests)](const streams::PageTrace::Visit& visit) {
    visit(all);
  };
  return workload;
}

}  // namespace flashcast::testing
