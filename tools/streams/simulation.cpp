#include "tools/streams/simulation.h"

#include <cmath>
#include <set>

#include "model/streams/policy.h"
#include "model/streams/timing.h"
#include "tools/streams/assignments.h"
#include "tools/streams/oracle.h"

namespace flashcast::streams {
namespace {

constexpr double kTimelinePoints = 60;

class FlashSimulation {
 public:
  /// An oracle overrules the policy's streams.
  FlashSimulation(const FlashGeometry& drive, const AddressSample& sample, const PolicySpec& spec,
                  unsigned streams, const Oracle* oracle, Assignments* assignments)
      : sample_(sample),
        oracle_(oracle),
        assignments_(assignments),
        streams_(streams),
        policy_(make_policy(spec, drive)),
        tracker_(drive.pages),
        flash_(sample.flash(streams)),
        timing_(sample.drive().block_pages, sample.one_in()) {
    result_.stream_pages.resize(streams);
    if (!spec.is(PolicyKind::Role::chooser)) choice_ = spec;
  }

  Simulated run(const PageTrace& workload, const std::function<void(double)>& on_progress) {
    const double total = static_cast<double>(workload.written_pages) * workload.loops;
    const double per_total = (1 + 1e-12) / total;
    double written = 0;
    workload.play([&](const PageRequest& request, const PageRequest& soon) {
      if (sample_.one_in() == 1) flash_.expect(soon.page);
      if (request.op == Op::write) written += static_cast<double>(request.pages);
      if (!at_half_ && 2 * written > total) {
        at_half_ = flash_.counts();
        timing_.start_measuring();
      }
      if (request.op != Op::read) apply(request);
      timing_.add(request, flash_.counts());
      if (request.op == Op::write && note(written * per_total) && on_progress)
        on_progress(written * per_total);
    });
    result_.counts = flash_.counts() - at_half_.value_or(Flash::Counts{});
    for (std::size_t i = 0; i < kLatencyPercentiles.size(); ++i)
      result_.latency_ns[i] = timing_.latency().percentile_ns(kLatencyPercentiles[i]);
    result_.bytes_per_second = timing_.bytes_per_second();
    return result_;
  }

 private:
  void apply(const PageRequest& request) {
    runs_.clear();
    if (request.op == Op::write) {
      policy_->place(tracker_.add(request), runs_);
    } else {
      runs_.push_back({request.page, static_cast<std::uint32_t>(request.pages), PageRun::kDiscard});
      if (request.pages > 0) policy_->discard(runs_.back());
    }
    if (assignments_ != nullptr && oracle_ == nullptr) assignments_->add(request, runs_);
    if (sample_.one_in() > 1) {
      sampled_.clear();
      for (const PageRun& run : runs_) sample_.project(run, sampled_);
      std::swap(runs_, sampled_);
    }
    if (oracle_ != nullptr && request.op == Op::write) overrule();
    if (assignments_ != nullptr && oracle_ != nullptr) assignments_->add(request, runs_);
    kind_ = request.source.kind;
    for (const PageRun& run : runs_) {
      if (run.value == PageRun::kDiscard) {
        flash_.apply(run);
      } else {
        write(run);
      }
    }
  }

  void overrule() {
    sampled_.clear();
    std::uint64_t number = flash_.counts().written;
    for (const PageRun& run : runs_) {
      for (std::uint64_t page = run.page; page < run.page + run.pages; ++page) {
        const std::uint32_t stream = oracle_->stream_of(number++, streams_);
        if (page == run.page || sampled_.back().value != stream)
          sampled_.push_back({page, 0, stream});
        ++sampled_.back().pages;
      }
    }
    std::swap(runs_, sampled_);
  }

  void write(const PageRun& run) {
    flash_.apply(run);
    if (!at_half_) return;
    result_.stream_pages[run.value] += run.pages;
    if (choice_.kind->needs_sources &&
        (result_.kind_pages.size() < kMostKinds || result_.kind_pages.contains(kind_)))
      result_.kind_pages[kind_][run.value] += run.pages;
  }

  /// Returns whether the timeline has grown.
  bool note(double share) {
    const PolicySpec* choice = policy_->choice();
    if (choice != nullptr && *choice != choice_)
      result_.switches.push_back({share, choice_ = *choice});
    if (share * kTimelinePoints < next_point_) return false;
    next_point_ = std::floor(share * kTimelinePoints) + 1;
    result_.timeline.emplace_back(share, (flash_.counts() - at_point_).write_amplification());
    at_point_ = flash_.counts();
    return true;
  }

  const AddressSample& sample_;
  const Oracle* oracle_;
  Assignments* assignments_;
  unsigned streams_;
  std::unique_ptr<Policy> policy_;
  WriteTracker tracker_;
  Flash flash_;
  Timing timing_;
  std::vector<PageRun> runs_;
  std::vector<PageRun> sampled_;

  Simulated result_;
  std::optional<Flash::Counts> at_half_;
  Flash::Counts at_point_;
  double next_point_ = 1;
  PolicySpec choice_;
  std::uint32_t kind_ = 0;  ///< Of the request at hand.
};

}  // namespace

Simulated simulate(const PageTrace& workload, const FlashGeometry& drive,
                   const AddressSample& sample, const PolicySpec& spec,
                   const std::function<void(double)>& on_progress, Assignments* assignments) {
  if (!spec.is(PolicyKind::Role::oracle)) {
    const PolicySpec fitted = spec.fitted_to(drive);
    return FlashSimulation(drive, sample, fitted, fitted.streams(drive), nullptr, assignments)
        .run(workload, on_progress);
  }
  // It also knows how many streams are best.
  const Oracle oracle(workload, sample);
  std::optional<Simulated> best;
  for (const unsigned streams :
       std::set{1U, drive.streams / 4 + 1, drive.streams / 2 + 1, drive.streams}) {
    Simulated result =
        FlashSimulation(drive, sample, {}, streams, &oracle, nullptr).run(workload, on_progress);
    if (!best || result.counts.copied < best->counts.copied) best = std::move(result);
  }
  if (assignments == nullptr) return best.value();
  const auto streams = static_cast<unsigned>(best.value().stream_pages.size());
  return FlashSimulation(drive, sample, {}, streams, &oracle, assignments)
      .run(workload, on_progress);
}

}  // namespace flashcast::streams
