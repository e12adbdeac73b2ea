#include "tools/evaluate/scores.h"

#include <algorithm>
#include <array>
#include <cmath>
#include <limits>
#include <map>
#include <queue>

#include "model/latency/tail_bound.h"

namespace flashcast {
namespace {

constexpr double kUndefined = std::numeric_limits<double>::quiet_NaN();

struct Judged {
  double measured;
  double predicted;
  bool covered;
  Op op;
};

std::vector<Judged> with_bounds(std::span<const Dataset::Label> labels,
                                std::span<const float> predicted_ns) {
  using Ending = std::tuple<std::int64_t, std::size_t, float>;
  std::priority_queue<Ending, std::vector<Ending>, std::greater<>> in_flight;
  TailBound tail;
  std::vector<Judged> judged;
  for (std::size_t i = 0; i < labels.size(); ++i) {
    for (; !in_flight.empty() && std::get<0>(in_flight.top()) <= labels[i].time_ns;
         in_flight.pop()) {
      const auto [end_ns, row, bound_ns] = in_flight.top();
      tail.learn(labels[row].op, predicted_ns[row], bound_ns, labels[row].latency_ns);
    }
    const float bound_ns = tail.bound_ns(labels[i].op, predicted_ns[i]);
    in_flight.emplace(labels[i].end_ns(), i, bound_ns);
    judged.push_back(
        {labels[i].latency_ns, predicted_ns[i], labels[i].latency_ns <= bound_ns, labels[i].op});
  }
  return judged;
}

template <typename Scale>
double r_squared(std::span<const Judged> rows, Scale scale) {
  double mean = 0;
  for (const Judged& row : rows) mean += scale(row.measured) / static_cast<double>(rows.size());
  double missed = 0;
  double spread = 0;
  for (const Judged& row : rows) {
    missed += std::pow(scale(row.predicted) - scale(row.measured), 2);
    spread += std::pow(scale(row.measured) - mean, 2);
  }
  const auto [least, most] = std::ranges::minmax(rows, {}, &Judged::measured);
  return least.measured < most.measured ? 1 - missed / spread : kUndefined;
}

/// By the Mann-Whitney statistic, where a tie counts half.
double roc_auc(std::vector<Judged> rows) {
  const auto cut = rows.begin() + (std::ssize(rows) - 1) * 95 / 100;
  std::ranges::nth_element(rows, cut, {}, &Judged::measured);
  const double threshold = cut->measured;
  std::ranges::sort(rows, {}, &Judged::predicted);
  double slow = 0;
  double quick = 0;
  double ordered_pairs = 0;
  for (auto first = rows.begin(); first != rows.end();) {
    const auto last = std::find_if(
        first, rows.end(), [&](const Judged& row) { return row.predicted != first->predicted; });
    const auto slow_here = static_cast<double>(
        std::count_if(first, last, [&](const Judged& row) { return row.measured > threshold; }));
    const double quick_here = static_cast<double>(last - first) - slow_here;
    ordered_pairs += slow_here * (quick + quick_here / 2);
    slow += slow_here;
    quick += quick_here;
    first = last;
  }
  return slow > 0 ? ordered_pairs / (slow * quick) : kUndefined;
}

Scores scores_of(const std::vector<Judged>& rows) {
  const auto count = static_cast<double>(rows.size());
  double error_ns = 0;
  for (const Judged& row : rows) error_ns += std::abs(row.predicted - row.measured);
  return {rows.size(),
          error_ns / count,
          r_squared(rows, [](double ns) { return ns; }),
          r_squared(rows, [](double ns) { return std::log(std::max(ns, 1.0)); }),
          static_cast<double>(std::ranges::count(rows, true, &Judged::covered)) / count,
          roc_auc(rows)};
}

template <typename Belongs>
void add_group(std::vector<Scorecard::Group>& groups, std::string_view name,
               std::span<const Judged> all, Belongs belongs) {
  std::vector<Judged> rows;
  std::ranges::copy_if(all, std::back_inserter(rows), belongs);
  if (!rows.empty()) groups.push_back({std::string(name), scores_of(rows)});
}

}  // namespace

Scorecard score(std::span<const Dataset::Label> labels, std::span<const float> predicted_ns) {
  const std::vector<Judged> all = with_bounds(labels, predicted_ns);
  Scorecard card{scores_of(all), {}, {}};
  for (const Op op : kPredictedOps) {
    add_group(card.operations, name_of(op), all, [&](const Judged& row) { return row.op == op; });
  }
  constexpr std::array kNames{"under 100 us", "100 us to 1 ms", "1 to 10 ms", "10 to 100 ms",
                              "100 ms and over"};
  constexpr std::array kEdges{1e5, 1e6, 1e7, 1e8};
  for (std::size_t bin = 0; bin < kNames.size(); ++bin) {
    add_group(card.latency_bins, kNames[bin], all, [&](const Judged& row) {
      return std::ranges::upper_bound(kEdges, row.measured) == kEdges.begin() + bin;
    });
  }
  return card;
}

ReadScores score_reads(std::span<const Dataset::Label> labels, std::span<const float> predicted_ns,
                       bool has_forecast_bounds) {
  std::vector<Judged> all = with_bounds(labels, predicted_ns);
  std::vector<Judged> reads;
  std::map<int, std::vector<Judged>> by_size;
  for (std::size_t i = 0; i < all.size(); ++i) {
    const Dataset::Label& label = labels[i];
    if (label.op != Op::read || label.foreseen.expected_ns == 0) continue;
    if (has_forecast_bounds) all[i].covered = label.latency_ns <= label.foreseen.p99_ns;
    reads.push_back(all[i]);
    by_size[label.size_class].push_back(all[i]);
  }
  if (reads.empty()) return {0, kUndefined, kUndefined, kUndefined};
  constexpr std::size_t kFewestOfASize = 20;  // So that one of them is the slowest 5%.
  double sum = 0;
  double weight = 0;
  for (const auto& [size, rows] : by_size) {
    const double auc = rows.size() < kFewestOfASize ? kUndefined : roc_auc(rows);
    if (std::isnan(auc)) continue;
    sum += auc * static_cast<double>(rows.size());
    weight += static_cast<double>(rows.size());
  }
  const Scores scores = scores_of(reads);
  return {reads.size(), scores.mean_error_ns, scores.p99_coverage,
          weight > 0 ? sum / weight : kUndefined};
}

double mean_error_ns(std::span<const Dataset::Label> labels, std::span<const float> predicted_ns) {
  double total = 0;
  for (std::size_t i = 0; i < labels.size(); ++i)
    total += std::abs(predicted_ns[i] - labels[i].latency_ns);
  return total / static_cast<double>(labels.size());
}

}  // namespace flashcast
