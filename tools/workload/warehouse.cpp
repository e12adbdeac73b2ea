#include "tools/workload/warehouse.h"

#include <fmt/format.h>

#include <algorithm>
#include <filesystem>

#include "base/error.h"
#include "base/io/text_file.h"
#include "base/text.h"

namespace flashcast::workload {
namespace fs = std::filesystem;
namespace {

constexpr std::size_t kLargestFile = std::size_t{1} << 20;
constexpr std::size_t kDeepestUse = 8;

bool is_pattern_file(const std::string& name) { return to_lower(name).ends_with(".toml"); }

}  // namespace

Warehouse::Warehouse(const std::vector<std::string>& folders)
    : texts_{
#include "built_in_patterns.inc"
      } {
  for (const std::string& folder : folders) {
    std::error_code error;
    for (fs::directory_iterator entry(folder, error); !error && entry != fs::directory_iterator();
         entry.increment(error)) {
      const fs::path& path = entry->path();
      if (is_pattern_file(path) && !path.filename().string().starts_with('.'))
        texts_[to_lower(path.stem().string())] = {path, read_text_file(path, kLargestFile)};
    }
    if (error) throw Error(fmt::format("cannot list {}: {}", quote(folder), error.message()));
  }
}

bool Warehouse::has(const std::string& name) const {
  return is_pattern_file(name) || texts_.contains(to_lower(name));
}

Pattern Warehouse::get(const std::string& name) const {
  std::vector<std::string> users;
  return get(name, users);
}

Pattern Warehouse::get(const std::string& name, std::vector<std::string>& users) const {
  const bool from_file = users.empty() && is_pattern_file(name);
  const std::string key = from_file ? name : to_lower(name);
  if (!from_file && !texts_.contains(key)) {
    std::vector<std::string> names;
    for (const auto& [known, written] : texts_) names.push_back(known);
    throw UsageError(fmt::format("there is no pattern {}", quote(name)),
                     fmt::format("the nearest is '{}'", nearest(key, names)));
  }
  if (std::ranges::count(users, key) > 0) throw Error(fmt::format("{} uses itself", quote(key)));
  if (users.size() == kDeepestUse) throw Error("patterns use each other more than 8 deep");

  const PatternText written =
      from_file ? PatternText{name, read_text_file(name, kLargestFile)} : texts_.at(key);
  users.push_back(key);
  Pattern pattern = parse_pattern(written.place, written.text,
                                  [&](const std::string& used) { return get(used, users); });
  users.pop_back();
  pattern.name = from_file ? fs::path(name).stem().string() : key;
  return pattern;
}

std::vector<Pattern> Warehouse::all() const {
  std::vector<Pattern> patterns;
  patterns.reserve(texts_.size());
  for (const auto& [name, written] : texts_) patterns.push_back(get(name));
  std::ranges::stable_sort(patterns, {}, &Pattern::application);
  return patterns;
}

std::string pattern_file_of(const Fit& fit) {
  std::string text = fmt::format("description = \"Fitted to a trace of {} over {}.\"\n",
                                 format_size(static_cast<double>(fit.scale.bytes)),
                                 format_duration(static_cast<double>(fit.scale.duration_ns)));
  for (const Fit::Part& part : fit.parts) {
    std::string name;
    for (const char c : printable(part.name))
      name += c == '"' || c == '\\' ? std::string{'\\', c} : std::string{c};
    text += fmt::format("\n[[use]]\npattern = \"{}\"\nrate = {:.4g}\n", name, part.rate);
  }
  for (const Job& job : fit.rest) {
    text += fmt::format(
        "\n[[job]]\nop = \"{}\"\nsize = {}\niops = {:.4g}\ntime = [{:.4g}, {:.4g}]\nregion = [{}, "
        "{}]\ndensity = "
        "[{:.4g}]\n",
        name_of(job.op), job.sizes[0].bytes, job.iops, job.time.from, job.time.to, job.region.from,
        job.region.to, fmt::join(job.density, ", "));
  }
  return text;
}

}  // namespace flashcast::workload
