#include "model/health/load_reference.h"

#include <fmt/core.h>

#include <algorithm>
#include <bit>
#include <cmath>

#include "base/error.h"
#include "base/sealed.h"
#include "base/stored_json.h"

namespace flashcast {
namespace {

constexpr StoredFormat kFormat{"reference", 2};

constexpr std::int64_t kAsleepAfterNs = 5'000'000;
constexpr double kHeavierBatches = 1.5;
constexpr double kHeavierQueue = 3;  // More than a drive that is twice as slow causes by itself.
constexpr double kFewestWindows = 3;
constexpr double kMemoryWindows = 30 * 86'400;  // A month, if the class turns up every second.
constexpr double kLeastVariance = 0.03;
constexpr double kLargestLostGain = 3;
constexpr std::size_t kMostCells = 16384;

}  // namespace

LoadClassifier::Class LoadClassifier::classify(const Prediction& prediction) {
  const Request& request = prediction.request;
  const QueueAhead& ahead = prediction.ahead;
  const std::uint32_t depth = ahead.requests + 1;
  const std::uint64_t mean_pages = (ahead.bytes + request.size) / depth >> 12;
  const bool mostly_reads = 2 * (ahead.reads + (request.op == Op::read ? 1 : 0)) > depth;
  const bool woke = depth == 1 && request.time_ns - last_issue_ns_ > kAsleepAfterNs;
  const bool sequential =
      sequential_.add(request.offset, request.offset + request.size) && request.has_address();
  last_issue_ns_ = std::max(last_issue_ns_, request.time_ns);

  Class load = 0;
  const auto append = [&](unsigned bits, auto value) {
    load = load << bits | static_cast<Class>(value);
  };
  append(3, request.op);
  append(6, size_class(request.size));
  append(5, std::bit_width(mean_pages) / 2);
  append(1, (request.flags & request_flag::kFua) != 0);
  append(1, mostly_reads);
  append(1, ahead.barriers > 0);
  append(1, sequential);
  append(1, woke);
  append(5, std::bit_width(depth));
  return load;
}

void LoadWindow::add(const Outcome& outcome) {
  const Prediction& prediction = outcome.prediction;
  ++count;
  log_latency += flashcast::log_latency(outcome.latency_ns);
  depth += prediction.ahead.requests + 1;
  bytes += static_cast<double>(prediction.ahead.bytes + prediction.request.size + 4096);
}

void Surroundings::add(const Prediction& prediction) {
  ++requests;
  batches += prediction.follows_closely ? 0 : 1;
  depth += prediction.ahead.requests + 1;
}

double Surroundings::log_batch() const { return std::log(requests / std::max(batches, 1.0)); }

double Surroundings::log_depth() const { return std::log(depth / requests); }

bool LoadReference::Cell::is_out_of_place(const Surroundings& around) const {
  // What lies deep in a queue has met the whole batch and the whole load already.
  const double met = log_depth + std::log(kHeavierBatches);
  return windows >= kFewestWindows &&
         (around.log_batch() > std::max(met, around_log_batch + std::log(kHeavierBatches)) ||
          around.log_depth() > std::max(met, around_log_depth + std::log(kHeavierQueue)));
}

std::optional<LoadReference::Comparison> LoadReference::compare(LoadClassifier::Class load,
                                                                const LoadWindow& window,
                                                                const Surroundings& around) const {
  std::optional<Comparison> nearest;
  double mildest = 0;
  for (LoadClassifier::Class like = load; LoadClassifier::depth_level(like) > 0; --like) {
    const auto found = cells_.find(like);
    if (found == cells_.end() || found->second.windows < kFewestWindows) continue;
    const Cell& cell = found->second;
    if (like == load && cell.is_out_of_place(around)) return std::nullopt;
    // A healthy drive spends about the same busy time on a unit of work under a deeper queue, or
    // less. So its latency grows at most in proportion to the requests or the bytes in flight.
    const double known = std::max({cell.log_depth, cell.around_log_batch, cell.around_log_depth});
    const double company =
        like == load ? 0 : std::max(around.log_batch(), around.log_depth()) - known;
    const double allowance =
        std::max({0.0, company, std::log(window.depth / window.count) - cell.log_depth,
                  std::log(window.bytes / window.count) - cell.log_bytes});
    const double log_slowdown = window.log_latency / window.count - cell.log_latency - allowance;
    mildest = nearest ? std::min(mildest, log_slowdown) : log_slowdown;
    if (nearest) continue;
    // A young cell's variance is itself a guess.
    const double variance =
        cell.variance * cell.windows / (cell.windows - 1) + kLeastVariance + 0.5 / cell.windows;
    nearest = Comparison{log_slowdown, 1 / variance, like != load};
    if (like == load) return nearest;
  }
  // Past its best depth, contention can cost a drive some of what it had gained from parallel work.
  if (nearest)
    nearest->log_slowdown = std::max(mildest, nearest->log_slowdown - std::log(kLargestLostGain));
  return nearest;
}

void LoadReference::learn(LoadClassifier::Class load, const LoadWindow& window,
                          const Surroundings& around) {
  if (cells_.size() >= kMostCells && !cells_.contains(load)) return;
  Cell& cell = cells_[load];
  if (cell.is_out_of_place(around)) return;
  cell.windows = std::min(cell.windows + 1, kMemoryWindows);
  const double weight = 1 / cell.windows;
  const double surprise = window.log_latency / window.count - cell.log_latency;
  cell.log_latency += weight * surprise;
  cell.variance = (1 - weight) * (cell.variance + weight * surprise * surprise);
  cell.log_depth += weight * (std::log(window.depth / window.count) - cell.log_depth);
  cell.log_bytes += weight * (std::log(window.bytes / window.count) - cell.log_bytes);
  cell.around_log_batch += weight * (around.log_batch() - cell.around_log_batch);
  cell.around_log_depth += weight * (around.log_depth() - cell.around_log_depth);
}

double LoadReference::seconds_known(Op op) const {
  double most = 0;
  for (const auto& [load, cell] : cells_) {
    if (LoadClassifier::op_of(load) == op) most = std::max(most, cell.windows);
  }
  return most;
}

std::size_t LoadReference::known_classes() const {
  return std::ranges::count_if(
      cells_, [](const auto& item) { return item.second.windows >= kFewestWindows; });
}

std::string LoadReference::serialize() const {
  nlohmann::json rows = nlohmann::json::array();
  for (const auto& [load, cell] : cells_) {
    rows.push_back({load, cell.windows, cell.log_latency, cell.variance, cell.log_depth,
                    cell.log_bytes, cell.around_log_depth, cell.around_log_batch});
  }
  return seal(kFormat, nlohmann::json{{"classes", rows}}.dump());
}

LoadReference LoadReference::parse(std::string_view file) {
  try {
    LoadReference reference;
    const Unsealed opened = unseal(kFormat, file);
    const auto stored = nlohmann::json::parse(opened.payload);
    // Version 1 has one value for a request's company, which stands in for both of today's.
    const std::size_t batch = opened.version == 1 ? 6 : 7;
    for (const auto& row : stored.at("classes")) {
      reference.cells_[whole(row.at(0))] = {row.at(1), row.at(2),     row.at(3), row.at(4),
                                            row.at(5), row.at(batch), row.at(6)};
    }
    return reference;
  } catch (const nlohmann::json::exception& error) {
    throw Error(fmt::format("its contents are not a reference ({})", error.what()));
  }
}

}  // namespace flashcast
