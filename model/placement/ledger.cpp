#include "model/placement/ledger.h"

#include <algorithm>

namespace flashcast::placement {
namespace {

constexpr StoredFormat kLedgerFormat{"ledger", 1};

}  // namespace

Ledger Ledger::parse(std::string_view file) {
  Archive archive(kLedgerFormat, file, std::size_t{16} << 20);
  Ledger ledger;
  ledger.transfer(archive);
  return ledger;
}

std::string Ledger::serialize() const {
  Archive archive(0);
  Ledger(*this).transfer(archive);
  return archive.sealed(kLedgerFormat);
}

void Ledger::transfer(Archive& archive) {
  for (double* sum : {&seconds_, &worn_bytes_, &written_bytes_}) {
    archive.numbers(*sum);
    Archive::require(*sum >= 0 && *sum < 1e30);
  }
  std::erase_if(entries_, [](const Entry& entry) { return entry.name.empty(); });
  std::uint64_t count = std::min(entries_.size(), kMostProfiles + 1);
  archive.numbers(count);
  Archive::require(count <= kMostProfiles + 1);
  // A cgroup's ID does not outlive a boot.
  entries_.resize(count, {kNoCgroup});
  for (Entry& entry : entries_) {
    archive.text(entry.name);
    entry.profile.transfer(archive);
  }
}

Profile& Ledger::profile_for(std::uint64_t cgroup) {
  if (!entries_.empty() && entries_.front().cgroup == cgroup) return entries_.front().profile;
  auto found = std::ranges::find(entries_, cgroup, &Entry::cgroup);
  if (found == entries_.end()) {
    // Restored ones do not count, or they would keep their own cgroups out.
    const bool full =
        entries_.size() - std::ranges::count(entries_, kNoCgroup, &Entry::cgroup) >= kMostProfiles;
    if (full) found = std::ranges::find(entries_, kOthers, &Entry::name);
    if (found == entries_.end())
      found = entries_.insert(found, full ? Entry{kNoCgroup, kOthers} : Entry{cgroup});
  }
  entries_.splice(entries_.begin(), entries_, found);
  return found->profile;
}

void Ledger::observe(std::span<const Event> events) {
  for (const Event& event : events) {
    const Issue* issue = std::get_if<Issue>(&event);
    if (issue == nullptr) continue;
    Request request = issue->request;
    if ((request.flags & request_flag::kPassthroughWrite) != 0) request.op = Op::write;
    if (!is_profiled(request)) continue;
    if (!now_ns_ || request.time_ns - *now_ns_ > 50'000'000) advance_to(request.time_ns);
    epoch_sequential_bytes_ += static_cast<double>(profile_for(request.cgroup).add(request));
    epoch_bytes_ += request.op == Op::write ? static_cast<double>(request.size) : 0;
  }
}

void Ledger::add(const UnreportedLoad& load) {
  epoch_sequential_bytes_ += profile_for(load.cgroup).add(load);
  epoch_bytes_ += static_cast<double>(load.written_bytes);
}

void Ledger::advance_to(std::int64_t time_ns) {
  if (now_ns_ && time_ns <= *now_ns_) return;
  const double seconds = static_cast<double>(time_ns - now_ns_.value_or(time_ns)) / 1e9;
  now_ns_ = time_ns;
  seconds_ += seconds;
  for (Entry& entry : entries_) entry.profile.pass(seconds);
}

void Ledger::close_epoch(const Curve& curve,
                         const std::function<std::string(std::uint64_t)>& name_of) {
  if (epoch_bytes_ > 0)
    worn_bytes_ += epoch_bytes_ * curve.at(std::min(epoch_sequential_bytes_ / epoch_bytes_, 1.0));
  written_bytes_ += std::exchange(epoch_bytes_, 0);
  epoch_sequential_bytes_ = 0;

  for (auto entry = entries_.begin(); entry != entries_.end();) {
    // Idle ones give way sooner when there is little room.
    const double patience = entries_.size() > kMostProfiles * 3 / 4 ? 600 : Profile::kWeekSeconds;
    bool goes = entry->profile.idle_seconds() > patience;
    if (!goes && entry->name.empty()) {
      std::string name = name_of(entry->cgroup);
      if (name.starts_with('#') && entry->profile.idle_seconds() > 10) name = kOthers;
      const auto earlier = std::ranges::find(entries_, name, &Entry::name);
      if ((goes = earlier != entries_.end())) {
        earlier->profile.absorb(entry->profile);
        earlier->cgroup = entry->cgroup;
      } else if (!name.starts_with('#')) {
        entry->name = std::move(name);
      }
    }
    entry = goes ? entries_.erase(entry) : std::next(entry);
  }
}

}  // namespace flashcast::placement
