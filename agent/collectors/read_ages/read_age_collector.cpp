#include "agent/collectors/read_ages/read_age_collector.h"

#include <bpf/libbpf.h>
#include <unistd.h>

#include <algorithm>
#include <bit>
#include <cmath>
#include <ctime>

#include "agent/collectors/bpf_object.h"
#include "agent/collectors/collectors.h"
#include "agent/collectors/kernel_types.h"
#include "agent/collectors/sources/source_collector.h"

// The skeleton needs the shared layouts first.
#include <read_ages.skel.h>

namespace flashcast {
namespace {

std::unique_ptr<Collector> load_read_ages(const Collectors& earlier, const KernelTypes& types) {
  const auto* sources = earlier.find<SourceCollector>();
  if (sources == nullptr) throw NotApplicable("sources are not found");
  if (const std::string lack = types.lacks_for_read_ages(); !lack.empty())
    throw NotApplicable(lack);
  return std::make_unique<ReadAgeCollector>(*sources);
}

/// The service's sandbox forbids adjtimex, which would say it.
std::int64_t leap_ns() {
  const auto seconds = [](clockid_t clock) {
    timespec time{};
    ::clock_gettime(clock, &time);
    return static_cast<double>(time.tv_sec) + static_cast<double>(time.tv_nsec) / 1e9;
  };
  return std::llround(seconds(CLOCK_TAI) - seconds(CLOCK_REALTIME)) * 1'000'000'000;
}

}  // namespace

CollectorKind read_ages_collector() { return {"read_ages", false, load_read_ages}; }

ReadAgeCollector::Lease ReadAgeCollector::lease_from(const Collectors& collectors) {
  if (auto* collector = collectors.find<ReadAgeCollector>()) return collector->lease();
  const std::vector<CollectorHealth> health = collectors.health();
  throw Error(std::ranges::find(health, "read_ages", &CollectorHealth::name)->why_not);
}

ReadAgeCollector::Lease ReadAgeCollector::lease() {
  if (Lease held = links_.lock()) return held;
  if (!skeleton_) {
    const auto opened = open_skeleton<read_ages_probes>("open the probes of read ages");
    opened->rodata->kernel_page_shift = std::countr_zero(static_cast<unsigned>(::getpagesize()));
    share_maps(*opened->obj, sources_.object());
    if (read_ages_probes::load(opened.get()) != 0) throw refusal("load the probes of read ages");
    skeleton_ = opened;
  }
  tick();
  const auto links = std::make_shared<std::vector<std::shared_ptr<bpf_link>>>();
  bpf_program* program = nullptr;
  bpf_object__for_each_program(program, skeleton_->obj) {
    bpf_link* link = bpf_program__attach(program);
    if (link == nullptr) throw refusal("attach the probes of read ages");
    links->emplace_back(link, bpf_link__destroy);
  }
  links_ = links;
  return links;
}

void ReadAgeCollector::tick() {
  if (skeleton_) skeleton_->bss->leap_ns = leap_ns();
}

std::uint64_t ReadAgeCollector::skipped_reads() const {
  if (!skeleton_) return 0;
  std::uint64_t total = 0;
  bpf_program* program = nullptr;
  bpf_object__for_each_program(program, skeleton_->obj) total += missed_runs(*program);
  return total;
}

}  // namespace flashcast
