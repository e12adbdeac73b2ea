#include "tools/place/target_names.h"

#include <fmt/core.h>

#include <algorithm>
#include <vector>

namespace flashcast {
namespace {

using TargetLabels = TargetNames::Labels;

std::string value_in(const TargetLabels& labels, const std::string& name) {
  return labels.contains(name) ? labels.at(name) : "";
}

bool may_name_the_scraper(const std::string& label) {
  return label == "job" || label.ends_with("replica");
}

std::set<std::string> labels_that_differ(const std::vector<TargetLabels>& targets) {
  std::set<std::string> names;
  for (const TargetLabels& target : targets) {
    for (const auto& label : target) {
      const auto differs = [&](const TargetLabels& other) {
        return value_in(other, label.first) != label.second;
      };
      if (!names.contains(label.first) && std::ranges::any_of(targets, differs))
        names.insert(label.first);
    }
  }
  return names;
}

/// By instance: the labels that differ between scrapes of one daemon.
std::map<std::string, std::set<std::string>> scrapers_labels(
    std::span<const Prometheus::Sample> hosts) {
  std::map<TargetLabels, std::vector<TargetLabels>> by_daemon;
  for (const Prometheus::Sample& host : hosts) {
    if (!host.labels.contains("hostname")) continue;
    TargetLabels daemon = host.labels;
    std::erase_if(daemon, [](const auto& label) { return may_name_the_scraper(label.first); });
    by_daemon[daemon].push_back(host.labels);
  }
  std::map<std::string, std::set<std::string>> by_instance;
  for (const auto& [daemon, scrapes] : by_daemon)
    by_instance[value_in(daemon, "instance")].merge(labels_that_differ(scrapes));
  return by_instance;
}

}  // namespace

TargetNames::TargetNames(std::span<const Prometheus::Sample> daemons,
                         std::span<const Prometheus::Sample> hosts) {
  std::map<std::string, std::vector<Labels>> by_instance;
  for (const Prometheus::Sample& daemon : daemons)
    by_instance[value_in(daemon.labels, "instance")].push_back(daemon.labels);
  const std::map<std::string, std::set<std::string>> of_scrapers = scrapers_labels(hosts);
  for (const auto& [instance, targets] : by_instance) {
    const auto known = of_scrapers.find(instance);
    std::erase_if(telling_[instance] = labels_that_differ(targets), [&](const std::string& label) {
      return label == "__name__" || label == "version" ||
             (known != of_scrapers.end() ? known->second.contains(label)
                                         : label.ends_with("replica"));
    });
  }
}

std::string TargetNames::of(const Labels& labels) const {
  std::string name = value_in(labels, "instance");
  const auto telling = telling_.find(name);
  if (telling == telling_.end()) return name;
  for (const std::string& label : telling->second)
    name += fmt::format(",{}={}", label, value_in(labels, label));
  return name;
}

}  // namespace flashcast
