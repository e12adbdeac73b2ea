#include "model/streams/advisor.h"

#include <utility>

namespace flashcast::streams {
namespace {

constexpr std::uint64_t kBatchesPerDriveWrite = 32;
constexpr std::size_t kMostRunsInBatch = 16384;

/// Both halves on one thread.
class Auto final : public Policy {
 public:
  Auto(const PolicySpec& spec, const FlashGeometry& drive)
      : trials_(drive, spec), advisor_(drive, trials_.verdict()) {}

  void place(const Write& write, std::vector<PageRun>& runs) override {
    advisor_.place(write, runs);
    try_batch();
  }

  void discard(const PageRun& run) override {
    advisor_.discard(run);
    try_batch();
  }

  [[nodiscard]] const PolicySpec* choice() const override { return advisor_.choice(); }

 private:
  void try_batch() {
    if (!advisor_.batch_is_full()) return;
    trials_.run(advisor_.take_batch());
    advisor_.adopt(trials_.verdict());
  }

  Trials trials_;
  Advisor advisor_;
};

}  // namespace

std::unique_ptr<Policy> make_with_trials(const PolicySpec& spec, const FlashGeometry& drive) {
  return std::make_unique<Auto>(spec, drive);
}

Advisor::Advisor(const FlashGeometry& drive, Verdict verdict)
    : drive_(drive),
      sample_(Trials::sample_of(drive)),
      history_(drive, lifetime_spec_among(verdict, drive).chunk_shift()),
      policies_(verdict.candidates.size()) {
  verdict_.candidates.resize(policies_.size());
  batch_.streams.resize(policies_.size());
  adopt(std::move(verdict));
}

void Advisor::adopt(Verdict verdict) {
  for (std::size_t index = 0; index < policies_.size(); ++index) {
    const PolicySpec& spec = verdict.candidates[index].spec;
    if (spec == verdict_.candidates[index].spec) continue;
    policies_[index] = make_chunk_policy(spec, drive_);
  }
  verdict_ = std::move(verdict);
  streams_ = choice()->streams(drive_);
  largest_chunk_shift_ = 0;
  for (const Verdict::Candidate& candidate : verdict_.candidates) {
    if (candidate.spec.kind->lookup != PolicyKind::Lookup::none &&
        !candidate.spec.kind->needs_sources)
      largest_chunk_shift_ = std::max(largest_chunk_shift_, candidate.spec.chunk_shift());
  }
}

void Advisor::take_over(Advisor&& earlier) {
  history_ = std::move(earlier.history_);
  // The queues of mq are its streams.
  if (drive_.streams != earlier.drive_.streams) return;
  for (std::size_t index = 0; index < policies_.size(); ++index) {
    if (policies_[index] &&
        verdict_.candidates[index].spec == earlier.verdict_.candidates[index].spec)
      policies_[index] = std::move(earlier.policies_[index]);
  }
}

void Advisor::follow(const Write& write, std::vector<PageRun>* runs) {
  const Rule& rule = *verdict_.rule;
  scratch_.clear();
  history_.add(write, rule, scratch_);
  const std::size_t sampled = batch_.contexts.size();
  for (const PageRun& run : scratch_) {
    sample_.project(run, batch_.contexts);
    if (runs != nullptr && !policies_[verdict_.choice] && !goes_by_sources(verdict_.choice))
      runs->push_back({run.page, run.pages, rule.stream_of(rule.level_of(run.value), streams_)});
  }
  for (const PageRun& run : std::span(batch_.contexts).subspan(sampled)) batch_pages_ += run.pages;
  batch_.kinds.resize(batch_.contexts.size(), write.source);
  if (!batch_start_ns_) batch_start_ns_ = write.time_ns;
  batch_.span_ns = std::max<std::int64_t>(write.time_ns - *batch_start_ns_, 0);

  for (std::size_t index = 0; index < policies_.size(); ++index) {
    scratch_.clear();
    if (policies_[index]) policies_[index]->place(write, scratch_);
    if (goes_by_sources(index) && (runs != nullptr || batch_.contexts.size() > sampled))
      verdict_.candidates[index].map->place(write, scratch_);
    if (runs != nullptr && index == verdict_.choice)
      runs->insert(runs->end(), scratch_.begin(), scratch_.end());
    if (batch_.contexts.size() == sampled) continue;
    for (const PageRun& run : scratch_) sample_.project(run, batch_.streams[index]);
  }
}

void Advisor::prefetch(std::uint64_t page) const {
  history_.prefetch(page);
  for (const auto& policy : policies_) {
    if (policy) policy->prefetch(page);
  }
}

void Advisor::discard(const PageRun& run) {
  history_.discard(run);

  sample_.project(run, batch_.contexts);
  batch_.kinds.resize(batch_.contexts.size());
  for (std::size_t index = 0; index < policies_.size(); ++index) {
    if (policies_[index] || goes_by_sources(index)) sample_.project(run, batch_.streams[index]);
  }
}

bool Advisor::batch_is_full() const {
  return batch_pages_ > sample_.drive().pages / kBatchesPerDriveWrite ||
         batch_.contexts.size() >= kMostRunsInBatch;
}

TrialBatch Advisor::take_batch() {
  batch_pages_ = 0;
  if (batch_start_ns_) *batch_start_ns_ += batch_.span_ns;
  return std::exchange(batch_, {{}, {}, std::vector<std::vector<PageRun>>(policies_.size())});
}

std::uint64_t Advisor::entry(std::uint64_t chunk, std::int64_t time_ns) const {
  if (goes_by_sources(verdict_.choice)) {
    // Ranks are spread over the streams, however few are in use.
    const StreamMap& map = *verdict_.chosen().map;
    return map.first_stream + map.rank_near(chunk << entry_shift()) *
                                  (streams_ - 1 - map.first_stream) / std::max(map.groups - 1, 1U);
  }
  const std::unique_ptr<ChunkPolicy>& policy = policies_[verdict_.choice];
  return policy ? policy->peek(chunk, time_ns) : history_.past(chunk).word;
}

unsigned Advisor::entry_shift() const {
  return goes_by_sources(verdict_.choice)
             ? static_cast<unsigned>(std::bit_width(verdict_.chosen().map->pages_of_latest)) - 1
             : choice()->chunk_shift();
}

void Advisor::transfer(Archive& archive) {
  history_.transfer(archive);
  for (std::size_t index = 0; index < policies_.size(); ++index) {
    if (!policies_[index]) continue;
    PolicySpec& spec = verdict_.candidates[index].spec;
    spec.transfer(archive, drive_);
    if (archive.loading()) policies_[index] = make_chunk_policy(spec, drive_);
    Archive::require(policies_[index] != nullptr);
    policies_[index]->transfer(archive);
  }
}

}  // namespace flashcast::streams
