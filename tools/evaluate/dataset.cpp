#include "tools/evaluate/dataset.h"

#include <algorithm>
#include <numeric>

namespace flashcast {
namespace {

std::vector<std::uint32_t> numbers_below(std::size_t count, bool shuffled) {
  std::vector<std::uint32_t> numbers(count);
  std::iota(numbers.begin(), numbers.end(), 0);
  if (shuffled) std::ranges::shuffle(numbers, std::mt19937_64(count));
  return numbers;
}

Dataset subset(const Dataset& all, std::span<std::uint32_t> rows) {
  std::ranges::sort(rows);
  Dataset part{all.columns};
  part.append(all, rows);
  return part;
}

}  // namespace

void Dataset::append(const Dataset& other, std::span<const std::uint32_t> rows) {
  codes.reserve(codes.size() + rows.size() * columns.size());
  for (const std::uint32_t index : rows) {
    labels.push_back(other.labels[index]);
    codes.insert(codes.end(), other.row(index).begin(), other.row(index).end());
  }
}

Dataset Dataset::sample(std::size_t count) const {
  std::vector<std::uint32_t> rows = numbers_below(size(), true);
  return subset(*this, std::span(rows).first(std::min(count, size())));
}

std::vector<float> Dataset::predict(const LatencyModel& model) const {
  std::vector<float> latencies_ns(size());
  BoundModel(model, columns).predict(codes, latencies_ns);
  return latencies_ns;
}

void DatasetBuilder::add(const TracedRequest& request) {
  const std::span<const float> features = stream_.play(request);
  const Foreseen foreseen = forecasts_ ? forecasts_->play(request) : Foreseen();
  if (!request.latency_ns || request.error != 0) return;
  const std::uint64_t number = seen_++;
  const std::uint64_t place = number < most_rows_ ? number : random_() % seen_;
  if (place >= most_rows_) return;
  if (place == kept_.size()) {
    kept_.labels.emplace_back();
    kept_.codes.resize(kept_.codes.size() + features.size());
  }
  kept_.labels[place] = {number,
                         request.request.time_ns,
                         static_cast<float>(*request.latency_ns),
                         stream_.average_ns(),
                         request.request.op,
                         static_cast<std::uint8_t>(size_class(request.request.size)),
                         foreseen};
  encode_features(features, &kept_.codes[place * features.size()]);
}

Dataset DatasetBuilder::finish() const {
  std::vector<std::uint32_t> order = numbers_below(kept_.size(), false);
  std::ranges::sort(order, {}, [&](std::uint32_t row) { return kept_.labels[row].number; });
  Dataset ordered{kept_.columns};
  ordered.append(kept_, order);
  return ordered;
}

Split split(const Dataset& all, SplitKind kind, double train_share) {
  constexpr std::size_t kMostShuffledTraining = 100'000;
  std::vector<std::uint32_t> rows = numbers_below(all.size(), kind == SplitKind::shuffled);
  auto cut = static_cast<std::size_t>(train_share * static_cast<double>(all.size()));
  if (kind == SplitKind::shuffled) cut = std::min(cut, kMostShuffledTraining);
  Dataset test = subset(all, std::span(rows).subspan(cut));
  rows.resize(cut);
  if (kind == SplitKind::later && test.size() > 0) {
    std::erase_if(
        rows, [&](std::uint32_t row) { return all.labels[row].end_ns() > test.labels[0].time_ns; });
  }
  return {subset(all, rows), std::move(test)};
}

Dataset pool_equally(std::span<const Dataset> datasets, std::size_t most_each) {
  for (const Dataset& dataset : datasets) most_each = std::min(most_each, dataset.size());
  Dataset pooled{datasets.front().columns};
  for (const Dataset& dataset : datasets)
    pooled.append(dataset.sample(most_each), numbers_below(most_each, false));
  return pooled;
}

LatencyModel train_model(const Dataset& data, const FeatureNames& features,
                         const FitSettings& settings, const TrainingContext& context) {
  const std::vector<std::uint16_t> columns = columns_of(features, data.columns);
  std::vector<float> latencies_ns(data.size());
  std::ranges::transform(data.labels, latencies_ns.begin(), &Dataset::Label::latency_ns);
  const auto fetch_row = [&](std::size_t index, std::span<float> values) {
    const std::span<const FeatureCode> row = data.row(index);
    for (std::size_t i = 0; i < columns.size(); ++i) values[i] = decode_feature(row[columns[i]]);
  };
  return {1,
          data.size(),
          0,
          features,
          settings.kind,
          fit({columns.size(), latencies_ns, fetch_row, context.threads, {}, context.on_progress},
              settings)};
}

}  // namespace flashcast
