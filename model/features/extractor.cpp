#include "model/features/extractor.h"

#include <fmt/core.h>

#include <algorithm>

#include "base/error.h"
#include "base/text.h"

namespace flashcast {
namespace {

using features::FamilyInfo;

const std::vector<FamilyInfo>& catalog() {
  static const std::vector<FamilyInfo> families{
      features::basic_family(),    features::decaying_family(), features::spatial_family(),
      features::locality_family(), features::queue_family(),    features::recent_family(),
      features::backlog_family(),  features::reuse_family()};
  return families;
}

FeatureNames list_features(bool paper_only) {
  FeatureNames names;
  for (const FamilyInfo& family : catalog()) {
    for (const auto& [name, from_paper] : family.features) {
      if (from_paper || !paper_only) names.push_back(name);
    }
  }
  return names;
}

void check_names(const FeatureNames& names) {
  const FeatureNames known = all_features();
  for (const std::string& name : names) {
    if (std::ranges::find(known, name) == known.end()) {
      throw Error(fmt::format("there is no feature {}", quote(name)),
                  fmt::format("the nearest is '{}'", nearest(name, known)));
    }
    if (std::ranges::count(names, name) > 1) {
      throw Error(fmt::format("the feature '{}' is named twice", name));
    }
  }
}

}  // namespace

FeatureNames all_features() { return list_features(false); }

FeatureNames paper_features() { return list_features(true); }

FeatureExtractor::FeatureExtractor(FeatureNames names) : names_(std::move(names)) {
  check_names(names_);
  for (const FamilyInfo& family : catalog()) {
    std::vector<features::Wanted> wanted;
    for (std::size_t i = 0; i < family.features.size(); ++i) {
      const auto column = std::ranges::find(names_, family.features[i].name);
      if (column == names_.end()) continue;
      wanted.push_back(
          {static_cast<std::uint16_t>(i), static_cast<std::uint16_t>(column - names_.begin())});
    }
    if (!wanted.empty()) families_.push_back(family.make(wanted));
  }
}

Guesses FeatureExtractor::issue(const Issue& issue, std::span<float> row) {
  if (issue.request.op == Op::other) {
    pass_over(issue);
    return {};
  }
  const Guesses guesses = describe(issue.request, issue.slot, true, row);
  rules_.arrive(issue, in_flight_);
  in_flight_.add(issue.slot, issue.request, true);
  return guesses;
}

Guesses FeatureExtractor::preview(const Request& request, std::span<float> row) {
  return describe(request, 0, false, row);
}

void FeatureExtractor::follow(const Event& event) {
  if (const auto* completion = std::get_if<Completion>(&event)) {
    depart(*completion, completion->error == 0);
  } else if (const auto* unmatched = std::get_if<Unmatched>(&event)) {
    depart({unmatched->time_ns, 0, unmatched->slot, 0}, false);
  } else if (const auto* adopted = std::get_if<Adopted>(&event)) {
    in_flight_.add(adopted->slot, adopted->request, false);
  } else if (const auto* usage = std::get_if<DiskUsage>(&event)) {
    for (const auto& family : families_) family->observe(*usage);
  }
}

Guesses FeatureExtractor::describe(const Request& request, Slot slot, bool real,
                                   std::span<float> row) {
  const features::Arrival arrival{request, in_flight_, rules_.guess(request, in_flight_), slot,
                                  real};
  for (const auto& family : families_) family->arrive(arrival, row.data());
  return arrival.guesses;
}

void FeatureExtractor::depart(const Completion& completion, bool measured) {
  const InFlight::Entry& entry = in_flight_.remove(completion.slot);
  if (!entry.described) {
    if (measured && entry.request.op != Op::other) rules_.finish_unknown(completion.time_ns);
    return;
  }
  features::Departure departure{
      entry.request, entry.depth, completion.slot, completion.time_ns, measured, 0, 0, 0};
  if (measured) {
    departure.latency_ns = static_cast<float>(completion.latency_ns);
    departure.log_latency_ns = log_latency(completion.latency_ns);
    departure.service_ns = rules_.finish(entry.request, completion, departure.log_latency_ns);
  }
  for (const auto& family : families_) family->depart(departure);
}

}  // namespace flashcast
