#include "model/forecast/forecast_learner.h"

#include <cmath>
#include <utility>

namespace flashcast {
namespace {

constexpr std::uint32_t kMostLessonsInPeriod = 1024;  // For each operation.
// A model that rests on so few requests is replaced as soon as they have doubled.
constexpr std::uint32_t kYoung = 256;

}  // namespace

void ForecastLearner::follow(std::span<const Event> events) {
  for (const Event& event : events) {
    if (const auto* issue = std::get_if<Issue>(&event)) {
      begin(*issue);
    } else if (const auto* completion = std::get_if<Completion>(&event)) {
      end(*completion);
    } else if (const auto* unmatched = std::get_if<Unmatched>(&event)) {
      queue_.remove(unmatched->slot);
    } else if (const auto* adopted = std::get_if<Adopted>(&event)) {
      lessons_.claim(adopted->slot).is_taken = false;
      queue_.add(adopted->slot, adopted->request);
    }
  }
}

void ForecastLearner::begin(const Issue& issue) {
  const Request& request = issue.request;
  const ForecastModel& model = model_at(request.time_ns);
  Lesson& lesson = lessons_.claim(issue.slot);
  lesson.is_taken =
      request.op != Op::other && !is_after_gap_ && taken_[request.op] < kMostLessonsInPeriod;
  if (lesson.is_taken) {
    ++taken_[request.op];
    const ForecastModel::Operation& operation = model.of(request.op);
    lesson.terms = QueueTerms(queue_.at(request.time_ns), request.size);
    lesson.expected_ns =
        operation.model.learned > 0 ? operation.model.expected_ns(lesson.terms) : 0;
    lesson.p99_ns = lesson.expected_ns * operation.spread_at(lesson.expected_ns).p99;
  }
  queue_.add(issue.slot, request);
}

void ForecastLearner::end(const Completion& completion) {
  const Op op = queue_.remove(completion.slot).op;
  queue_.note_completion(completion.time_ns);
  is_after_gap_ = false;
  const Lesson& lesson = lessons_[completion.slot];
  if (!lesson.is_taken || completion.error != 0) return;
  const auto latency_ns = static_cast<float>(completion.latency_ns);
  QueueFit& fit = fits_[static_cast<std::size_t>(op)];
  fit.learn(lesson.terms, latency_ns);
  if (lesson.expected_ns > 0) tail_.learn(op, lesson.expected_ns, lesson.p99_ns, latency_ns);
  has_news_[op] = true;
  if (fit.model().learned <= kYoung && std::has_single_bit(fit.model().learned)) hand_out(op);
}

const ForecastModel& ForecastLearner::model_at(std::int64_t now_ns) {
  if (const std::int64_t period = now_ns / kPeriodNs; period > period_) {
    period_ = period;
    taken_ = {};
    for (const Op op : kPredictedOps) {
      if (!std::exchange(has_news_[op], false)) continue;
      fits_[static_cast<std::size_t>(op)].end_period();
      hand_out(op);
    }
  }
  return handed_out_;
}

void ForecastLearner::hand_out(Op op) {
  ++edition_;
  const auto index = static_cast<std::size_t>(op);
  ForecastModel::Operation& operation = handed_out_.operations[index];
  operation.model = fits_[index].model();
  std::array<float, ForecastModel::kShares> shares{};
  for (std::size_t step = 0; step < shares.size(); ++step)
    shares[step] = ForecastModel::share_of(step);
  for (int octave = 0; octave < std::ssize(operation.spreads); ++octave) {
    const float expected_ns = std::ldexp(1.0F, ForecastModel::kFirstOctave + octave);
    ForecastModel::Spread& spread = operation.spreads[octave];
    spread.p99 = tail_.bound_ns(op, expected_ns) / expected_ns;
    // Only reads are hedged.
    if (op == Op::read) spread.mean = tail_.overruns(op, expected_ns, shares, spread.exceeded);
  }
}

}  // namespace flashcast
