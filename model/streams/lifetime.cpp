// The lifetime policy by itself. In the daemon its two halves run apart, in Advisor and Trials.

#include "model/streams/chunk_history.h"
#include "model/streams/lifetime_learner.h"
#include "model/streams/trials.h"

namespace flashcast::streams {
namespace {

class Lifetime final : public Policy {
 public:
  Lifetime(const PolicySpec& spec, const FlashGeometry& drive)
      : streams_(spec.streams(drive)),
        sample_(Trials::sample_of(drive)),
        history_(drive, spec.chunk_shift()),
        learner_(sample_, spec.value("horizon")) {}

  void place(const Write& write, std::vector<PageRun>& runs) override {
    const Rule& rule = *learner_.rule();
    const std::size_t first = runs.size();
    history_.add(write, rule, runs);
    for (PageRun& run : std::span(runs).subspan(first)) {
      learn(run);
      run.value = rule.stream_of(rule.level_of(run.value), streams_);
    }
    learner_.refit_if_due();
  }

  void discard(const PageRun& run) override {
    history_.discard(run);
    learn(run);
  }

 private:
  void learn(const PageRun& run) {
    sampled_.clear();
    sample_.project(run, sampled_);
    for (const PageRun& part : sampled_) learner_.observe(part);
  }

  unsigned streams_;
  AddressSample sample_;
  ChunkHistory history_;
  LifetimeLearner learner_;
  std::vector<PageRun> sampled_;
};

}  // namespace

std::unique_ptr<Policy> make_lifetime(const PolicySpec& spec, const FlashGeometry& drive) {
  return std::make_unique<Lifetime>(spec, drive);
}

}  // namespace flashcast::streams
