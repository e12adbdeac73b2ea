#include <flashcast/replicas.h>

#include <deque>
#include <stdexcept>
#include <utility>

#include "client/hedge_budget.h"

namespace flashcast::client {

class Replicas::State {
 public:
  State(const std::vector<std::string>& devices, double extra_reads, const std::string& directory)
      : budget(extra_reads) {
    for (const std::string& device : devices) {
      all_.push_back(static_cast<std::uint32_t>(drives_.size()));
      drives_.emplace_back(device, directory);
    }
    candidates_.reserve(devices.size());
  }

  ReadPlan plan(std::uint64_t bytes, std::span<const std::uint32_t> among) {
    ++plans_;
    budget.note_read();
    gather(bytes, among.empty() ? all_ : among);
    if (candidates_.empty()) return {among[0], among[0]};
    const auto any_is = [&](Estimate::Status status) {
      return std::any_of(candidates_.begin(), candidates_.end(), [&](const Candidate& each) {
        return each.outlook.estimate.status == status;
      });
    };
    // A drive whose queue is not seen would always seem the idlest.
    const bool sees_queues = !any_is(Estimate::Status::absent) && !any_is(Estimate::Status::stale);
    const bool is_informed = sees_queues && !any_is(Estimate::Status::unknown);
    const auto rank = [&](const Candidate& each) {
      const float cost =
          is_informed ? each.mean_ns : static_cast<float>(each.outlook.estimate.in_flight);
      return std::pair(sees_queues && !is_due(each) ? cost : 0, drives_[each.place].chosen_at);
    };
    const auto next = candidates_.begin() + (candidates_.size() > 1 ? 1 : 0);
    std::partial_sort(candidates_.begin(), next + 1, candidates_.end(),
                      [&](const Candidate& a, const Candidate& b) { return rank(a) < rank(b); });
    const Candidate& first = candidates_.front();
    Drive& chosen = drives_[first.place];
    chosen.chosen_at = plans_;
    chosen.passed_over = 0;
    chosen.use += static_cast<float>(candidates_.size()) * kUseWeight;
    const bool may_hedge = is_informed && next != candidates_.begin();
    return {first.place, next->place,
            may_hedge ? budget.wait(first.outlook, chosen.use, next->mean_ns) : ReadPlan::kNever,
            is_informed};
  }

  HedgeBudget budget;

 private:
  static constexpr float kUseWeight = 1.0F / 256;

  struct Drive {
    Drive(const std::string& device, const std::string& directory)
        : forecaster(device, directory, std::chrono::seconds(1)) {}

    Forecaster forecaster;
    std::uint64_t chosen_at = 0;  ///< In plans, and so is the next.
    std::uint64_t offered_at = 0;
    std::uint64_t passed_over = 0;  ///< Offers since it was last chosen.
    float use = 1;  ///< How often it was chosen lately, over how often it would be by chance.
  };

  struct Candidate {
    std::uint32_t place;
    float mean_ns;  ///< With its rare long waits, which the expected latency leaves out.
    Forecaster::Outlook outlook;
  };

  void gather(std::uint64_t bytes, std::span<const std::uint32_t> places) {
    const std::int64_t now_ns = clock_ns(CLOCK_MONOTONIC);
    candidates_.clear();
    for (const std::uint32_t place : places) {
      if (place >= drives_.size()) continue;
      Drive& drive = drives_[place];
      if (std::exchange(drive.offered_at, plans_) == plans_) continue;
      ++drive.passed_over;
      drive.use *= 1 - kUseWeight;
      const Forecaster::Outlook outlook = drive.forecaster.look(Operation::read, bytes, now_ns);
      const float factor = outlook.spread != nullptr ? outlook.spread->mean : 1;
      const float mean_ns = static_cast<float>(outlook.estimate.expected.count()) * factor;
      candidates_.push_back({place, mean_ns > 0 ? mean_ns : 0, outlook});
    }
  }

  /// A drive that is never asked could never be found to have recovered. So one that is idle gets a
  /// read now and then, too seldom to show in a p99 once its model has some evidence. One
  /// that has had only writes cannot be forecast until it is sent a read, however busy it is.
  [[nodiscard]] bool is_due(const Candidate& candidate) const {
    if (candidate.outlook.estimate.status == Estimate::Status::unknown)
      return candidate.outlook.reads == 0 && drives_[candidate.place].passed_over >= 8;
    const bool is_barely_known =
        candidate.outlook.spread != nullptr && candidate.outlook.learned < 32;
    return candidate.outlook.estimate.in_flight == 0 &&
           drives_[candidate.place].passed_over >= (is_barely_known ? 8 : 512);
  }

  std::deque<Drive> drives_;
  std::vector<std::uint32_t> all_;
  std::vector<Candidate> candidates_;
  std::uint64_t plans_ = 0;
};

Replicas::Replicas(const std::vector<std::string>& devices, double extra_reads,
                   const std::string& runtime_directory) {
  if (devices.empty() || devices.size() > kMostDevices)
    throw std::invalid_argument("there must be from 1 to 1024 replicas");
  if (!(extra_reads >= 0 && extra_reads <= 1))
    throw std::invalid_argument("the extra reads must be a share from 0 to 1, such as 0.02");
  state_ = std::make_unique<State>(devices, extra_reads, runtime_directory);
}
Replicas::Replicas(Replicas&&) noexcept = default;
Replicas& Replicas::operator=(Replicas&&) noexcept = default;
Replicas::~Replicas() = default;

ReadPlan Replicas::plan(std::uint64_t bytes, std::span<const std::uint32_t> among) noexcept {
  return state_->plan(bytes, among);
}

bool Replicas::may_hedge() noexcept { return state_->budget.spend(); }

}  // namespace flashcast::client
