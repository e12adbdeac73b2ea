#include "cli/stack_view.h"

#include <fmt/format.h>

#include <nlohmann/json.hpp>
#include <set>

#include "base/text.h"
#include "cli/show.h"

namespace flashcast::cli {
namespace {

constexpr const char* kStackLayout = "{:<18}{} {:>8} {:>8}  {:>8} {:>8} {:>8}";

class StackWriter {
 public:
  explicit StackWriter(const Json& volumes) : volumes_(volumes) {}

  /// A volume that several others lie on is written once, under the first.
  void add(const std::string& name, std::size_t depth) {
    if (!written_.insert(name).second) return;
    const Json& volume = volumes_.at(name);
    const std::string label = volume.at("label");
    const auto members = volume.at("members").get<std::vector<std::string>>();
    const std::string indent(std::min<std::size_t>(2 * depth, 8), ' ');
    lines.push_back(printable(
        fmt::format("{}{}{}: {} on {}", indent, name, label == name ? "" : " (" + label + ")",
                    volume.at("kind").get<std::string>(), fmt::join(members, ", "))));
    for (const Json& problem : volume.at("problems"))
      lines.push_back(indent + "  problem: " + printable(problem.get<std::string>()));
    for (const auto& [op, stats] : volume.at("summary").at("operations").items()) {
      if (volume.at("issued").at(op) == 0) continue;
      const Json times = volume.at("added").value(op, Json::object());
      lines.push_back(fmt::format(kStackLayout, indent + "  " + printable(op), rates_row(stats),
                                  duration_at(stats, "/measured/p50_ns"),
                                  duration_at(stats, "/measured/p99_ns"),
                                  duration_at(times, "/volume_ns"), duration_at(times, "/disks_ns"),
                                  duration_at(times, "/added_ns")));
    }
    for (const std::string& member : members) {
      if (volumes_.contains(member)) add(member, depth + 1);
    }
  }

  std::vector<std::string> lines{
      fmt::format(kStackLayout, "volume", rates_heading(), "p50", "p99", "mean", "disks", "added")};

 private:
  const Json& volumes_;
  std::set<std::string> written_;
};

}  // namespace

std::vector<std::string> describe_stacks(const Json& status) {
  const Json volumes = status.value("volumes", Json::object());
  if (volumes.empty()) return {};
  StackWriter writer(volumes);
  for (const auto& [name, volume] : volumes.items()) {
    if (volume.at("top") == true) writer.add(name, 0);
  }
  // Those that others lie on only through a partition.
  for (const auto& [name, volume] : volumes.items()) writer.add(name, 0);
  return writer.lines;
}

}  // namespace flashcast::cli
