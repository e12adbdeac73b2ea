#include "tools/layout/problem_file.h"

#include <fmt/format.h>

#include <bit>
#include <cmath>
#include <deque>
#include <nlohmann/json.hpp>
#include <set>

#include "base/io/files.h"
#include "base/io/text_file.h"
#include "base/text.h"

namespace flashcast::layout {
namespace {

using Parsed = nlohmann::json;
constexpr int kProblemVersion = 1;

/// A JSON object whose keys may be in any case, and must all be known.
class JsonFields {
 public:
  JsonFields(const Parsed& json, std::string place, const std::vector<std::string>& known)
      : place_(std::move(place)) {
    if (!json.is_object()) throw Error(place_ + ": it must be an object, in braces");
    for (const auto& [written, value] : json.items()) {
      std::string key = to_lower(trim(written));
      std::ranges::replace_if(
          key, [](char c) { return c == '-' || c == ' '; }, '_');
      if (std::ranges::count(known, key) == 0)
        throw Error(fmt::format("{}: there is no key {}", place_, quote(written)),
                    fmt::format("the nearest is '{}'", nearest(key, known)));
      if (value.is_null()) nulls_.insert(key);
      if (!value.is_null() && !values_.emplace(key, &value).second)
        throw error(key, "it is given twice");
    }
  }

  [[nodiscard]] Error error(const std::string& key, const std::string& cause) const {
    return Error(fmt::format("{}: {}: {}", place_, key, cause));
  }
  [[nodiscard]] const Parsed* find(const std::string& key) const {
    return values_.contains(key) ? values_.at(key) : nullptr;
  }
  [[nodiscard]] const Parsed& container(const std::string& key, const Parsed& empty) const {
    if (find(key) != nullptr && find(key)->type() != empty.type())
      throw error(key, fmt::format("it must be an {}", empty.type_name()));
    return find(key) != nullptr ? *find(key) : empty;
  }

  [[nodiscard]] std::string text(const std::string& key, bool required = false) const {
    const Parsed* value = find(key);
    if (value != nullptr && !value->is_string()) throw error(key, "it must be text in quotes");
    if (required && (value == nullptr || value->get_ref<const std::string&>().empty()))
      throw error(key, "it is missing");
    return value != nullptr ? value->get<std::string>() : "";
  }

  /// Text is read as a size if `is_size`.
  [[nodiscard]] double number(const std::string& key, double least, double most,
                              std::optional<double> fallback, bool is_size = false) const {
    const Parsed* value = find(key);
    // Programs write null for what they could not work out, which is not the same as the default.
    if (nulls_.contains(key)) throw error(key, "it is null; give a number, or leave the key out");
    if (value == nullptr && !fallback) throw error(key, "it is missing");
    if (value == nullptr) return *fallback;
    std::optional<double> found =
        value->is_number() ? std::optional(value->get<double>()) : std::nullopt;
    try {
      if (!found && value->is_string())
        found = is_size ? static_cast<double>(parse_size(text(key))) : parse_number(text(key));
    } catch (const Error& cause) {
      throw error(key, cause.what());
    }
    if (!found || *found < least || *found > most)
      throw error(key, fmt::format("it must be a number from {:g} to {:g}", least, most));
    return *found;
  }

  /// For commands, which could not be printed on one line or would take it for a flag.
  [[nodiscard]] std::string path(const std::string& key) const {
    std::string found = text(key);
    if (!found.empty() && (found[0] != '/' || printable(found) != found))
      throw error(key, "it must be an absolute path without control characters");
    return found;
  }

 private:
  std::string place_;
  std::map<std::string, const Parsed*> values_;
  std::set<std::string> nulls_;
};

template <typename Item>
std::size_t index_by_name(const std::vector<Item>& items, const std::string& name,
                          const char* what) {
  auto found = std::ranges::find(items, name, &Item::name);
  const auto lower = [](const Item& item) { return to_lower(item.name); };
  for (const std::string& loose : {to_lower(trim(name)), "public." + to_lower(trim(name))}) {
    if (found == items.end() && std::ranges::count(items, loose, lower) == 1)
      found = std::ranges::find(items, loose, lower);
  }
  if (found == items.end()) throw Error(fmt::format("there is no {} {}", what, quote(name)));
  return found - items.begin();
}

Object object_from(const JsonFields& fields) {
  constexpr double kLarge = 1e18;
  const std::string name = fields.text("name", true);
  const std::string usual_kind = name == "wal" || name == "temp" ? name : "table";
  const std::string kind =
      fields.find("kind") != nullptr ? to_lower(trim(fields.text("kind"))) : usual_kind;
  std::string schema = fields.text("schema");
  std::string relation = fields.text("relation");
  if (const std::size_t dot = name.find('.');
      schema.empty() && relation.empty() && dot != name.npos) {
    schema = name.substr(0, dot);
    relation = name.substr(dot + 1);
  }
  const auto* const found = std::ranges::find(kKindNames, kind);
  if (found == kKindNames.end())
    throw fields.error("kind", fmt::format("it must be one of {}", fmt::join(kKindNames, ", ")));
  return {
      name,
      static_cast<ObjectKind>(found - kKindNames.begin()),
      schema,
      relation,
      fields.number("size", 0, kLarge, {}, true),
      {fields.number("burst_seconds", 1e-9, 1e9, 1), fields.number("gap_seconds", 0, 1e9, 0),
       fields.number("read_rate", 0, 1e12, 0), fields.number("write_rate", 0, 1e12, 0),
       fields.number("read_size", 0, 1e12, 8192, true),
       fields.number("write_size", 0, 1e12, 8192, true), fields.number("run_count", 1, kLarge, 1)}};
}

CostTable costs_from(const JsonFields& fields, const std::string& file, std::string& drive) {
  if (const std::optional<CostTable> generic = generic_table(to_lower(trim(drive)))) {
    drive = to_lower(trim(drive));
    return *generic;
  }
  try {
    std::error_code missing;
    const std::filesystem::path beside = std::filesystem::path(file).parent_path() / drive;
    return parse_cost_table(read_file(
        std::filesystem::exists(beside, missing) ? beside : std::filesystem::path(drive), 1 << 16));
  } catch (const Error& error) {
    throw fields.error("drive",
                       fmt::format("{} is none of {}, nor a file from `layout calibrate`: {}",
                                   quote(drive), fmt::join(kGenericTables, ", "), error.what()));
  }
}

StorageTarget target_from(const JsonFields& fields, const std::string& file) {
  StorageTarget target{fields.text("name", true), fields.number("capacity", 1, 1e18, {}, true),
                       fields.text("drive", true)};
  target.costs = costs_from(fields, file, target.drive);
  const double raid = fields.number("raid", 0, 5, 0);
  const double disks = fields.number("disks", 1, 1024, 1);
  if (disks != std::floor(disks) ||
      (raid != 0 && (raid != 1 || std::fmod(disks, 2) != 0) && (raid != 5 || disks < 3)))
    throw fields.error("raid",
                       "it must be 0, or 1 with an even number of disks, or 5 with three or more");
  target.raid = static_cast<int>(raid);
  target.disks = static_cast<int>(disks);
  target.stripe_bytes = fields.number("stripe_size", 4096, 1 << 30, target.stripe_bytes, true);
  target.device = fields.path("device");
  target.directory = fields.path("directory");
  if (target.directory.find('\'') != std::string::npos)
    throw fields.error("directory", "PostgreSQL takes none with a single quote");
  return target;
}

class ProblemReader {
 public:
  void read(const std::string& path) {
    const std::string name = path == "-" ? "standard input" : path;
    const JsonFields top(parse(path, name), name,
                         {"version", "about", "objects", "targets", "pins", "stripe_size"});
    if (top.number("version", 1, 1e9, 1) > kProblemVersion)
      throw Error(name + " is from a later release of flashcast");
    problem_.stripe_bytes = top.number("stripe_size", 4096, 1 << 30, problem_.stripe_bytes, true);
    if (!std::has_single_bit(static_cast<std::uint64_t>(problem_.stripe_bytes)))
      throw top.error("stripe_size", "LVM needs a power of two, such as 128KiB");
    const auto place = [&](const char* what, const Parsed& item, std::size_t number) {
      return fmt::format("{}: {} {}", name, what,
                         item.contains("name") && item["name"].is_string()
                             ? quote(item["name"].get<std::string>())
                             : fmt::to_string(number));
    };
    std::size_t number = 0;
    for (const Parsed& item : top.container("objects", no_items_)) {
      const JsonFields fields(
          item, place("object", item, ++number),
          {"name", "kind", "schema", "relation", "size", "burst_seconds", "gap_seconds",
           "read_rate", "write_rate", "read_size", "write_size", "run_count", "overlap"});
      problem_.objects.push_back(object_from(fields));
      if (!places_.emplace(problem_.objects.back().name, places_.size()).second)
        throw fields.error("name", "it is used twice");
      if (places_.size() > kMostObjects)
        throw Error(fmt::format("{} goes past the limit of {} objects", name, kMostObjects));
      objects_.push_back(fields);
    }
    number = 0;
    for (const Parsed& item : top.container("targets", no_items_)) {
      const JsonFields fields(
          item, place("target", item, ++number),
          {"name", "capacity", "drive", "raid", "disks", "stripe_size", "device", "directory"});
      const StorageTarget& target = problem_.targets.emplace_back(target_from(fields, path));
      if (std::ranges::count(problem_.targets, target.name, &StorageTarget::name) > 1)
        throw fields.error("name", "it is used twice");
      if (problem_.targets.size() > kMostTargets)
        throw Error(fmt::format("{} goes past the limit of {} targets", name, kMostTargets));
    }
    tops_.push_back(top);
    if (const Parsed* about = top.find("about")) read_caveats(*about);
  }

  Problem finish() {
    if (problem_.objects.empty())
      throw Error("the problem has no objects",
                  "add a file from `layout estimate` or `layout fit`");
    if (problem_.targets.empty())
      throw Error("the problem has no targets",
                  "add a file that lists them, as `layout example` shows");
    for (std::uint32_t i = 0; i < objects_.size(); ++i) read_overlaps(i);
    problem_.pins.resize(objects_.size());
    for (const JsonFields& top : tops_) {
      for (const auto& [object, targets] : top.container("pins", no_keys_).items()) {
        try {
          add_pin(problem_, object,
                  targets.is_array() ? targets.get<std::vector<std::string>>()
                                     : std::vector{targets.get<std::string>()});
        } catch (const Parsed::exception&) {
          throw top.error("pins", "each must be a target's name, or a list of them");
        } catch (const Error& error) {
          throw top.error("pins", error.what());
        }
      }
    }
    return std::move(problem_);
  }

 private:
  const Parsed& parse(const std::string& path, const std::string& name) {
    // The library would let the last of two equal keys win.
    std::vector<std::set<std::string>> keys;
    const auto check = [&](int depth, Parsed::parse_event_t event, Parsed& json) {
      if (depth > 8) throw Error(name + " is nested deeper than a problem is");
      if (event == Parsed::parse_event_t::object_start) keys.emplace_back();
      if (event == Parsed::parse_event_t::object_end) keys.pop_back();
      if (event == Parsed::parse_event_t::key && !keys.back().insert(json).second)
        throw Error(
            fmt::format("{}: the key {} is given twice", name, quote(json.get<std::string>())));
      return true;
    };
    try {
      return files_.emplace_back(
          Parsed::parse(read_text_file(path, std::size_t{256} << 20), check, true, true));
    } catch (const Parsed::exception& error) {
      const std::string_view message = error.what();
      throw Error(fmt::format("{} is not valid JSON: {}", name,
                              printable(message.substr(message.find(' ') + 1, 200))));
    }
  }

  void read_caveats(const Parsed& about) {
    for (const char* key : {"assumptions", "warnings"}) {
      if (!about.contains(key)) continue;
      for (const Parsed& each : about[key]) {
        if (each.is_string()) problem_.caveats.push_back(printable(each.get<std::string>()));
      }
    }
  }

  void read_overlaps(std::uint32_t i) {
    const JsonFields& fields = objects_[i];
    auto& overlaps = problem_.objects[i].overlaps;
    if (fields.find("overlap") == nullptr) {
      // If nothing is said, the others are active as often during its bursts as at any time.
      for (std::uint32_t other = 0; other < objects_.size(); ++other) {
        if (other != i && problem_.objects[other].stream.mean_rate() > 0)
          overlaps.emplace_back(other, problem_.objects[other].stream.active_share());
      }
      return;
    }
    for (const auto& [name, share] : fields.container("overlap", no_keys_).items()) {
      if (!share.is_number() || share < 0 || share > 1)
        throw fields.error("overlap", quote(name) + " must be a number from 0 to 1");
      try {
        const std::size_t other = places_.contains(name)
                                      ? places_[name]
                                      : index_by_name(problem_.objects, name, "object");
        if (other != i) overlaps.emplace_back(other, share.get<float>());
      } catch (const Error& error) {
        throw fields.error("overlap", error.what());
      }
    }
  }

  const Parsed no_items_ = Parsed::array();
  const Parsed no_keys_ = Parsed::object();
  std::deque<Parsed> files_;
  std::vector<JsonFields> tops_;
  std::vector<JsonFields> objects_;
  std::map<std::string, std::size_t> places_;
  Problem problem_;
};

std::string json_text(const nlohmann::ordered_json& json) {
  return json.dump(-1, ' ', false, nlohmann::ordered_json::error_handler_t::replace);
}

std::string object_text(const Object& object, std::span<const Object> all) {
  const Stream& stream = object.stream;
  std::string text = fmt::format(R"({{"name": {}, "kind": "{}", )", json_text(object.name),
                                 kKindNames[static_cast<std::size_t>(object.kind)]);
  if (!object.relation.empty())
    text += fmt::format(R"("schema": {}, "relation": {}, )", json_text(object.schema),
                        json_text(object.relation));
  text += fmt::format(
      R"("size": {:.0f}, "burst_seconds": {:.6g}, "gap_seconds": {:.6g}, "read_rate": {:.6g}, "write_rate": {:.6g}, )"
      R"("read_size": {:.0f}, "write_size": {:.0f}, "run_count": {:.6g}, "overlap": {{)",
      object.bytes, stream.burst_seconds, stream.gap_seconds, stream.read_rate, stream.write_rate,
      stream.read_bytes, stream.write_bytes, stream.run_count);
  for (const auto& [other, share] : object.overlaps)
    text += fmt::format("{}{}: {:.3g}", text.back() == '{' ? "" : ", ", json_text(all[other].name),
                        share);
  return text + "}}";
}

}  // namespace

Problem read_problem(std::span<const std::string> paths) {
  ProblemReader reader;
  for (const std::string& path : paths) reader.read(path);
  return reader.finish();
}

void add_pin(Problem& problem, const std::string& object, std::span<const std::string> targets) {
  TargetSet& pin = problem.pins[index_by_name(problem.objects, object, "object")] = 0;
  for (const std::string& target : targets)
    pin |= TargetSet{1} << index_by_name(problem.targets, target, "target");
  if (pin == 0) throw Error(quote(object) + " is pinned to no target");
}

std::string problem_text(const Problem& problem, const nlohmann::ordered_json& about) {
  std::vector<std::string> objects;
  objects.reserve(problem.objects.size());
  for (const Object& object : problem.objects)
    objects.push_back(object_text(object, problem.objects));
  std::vector<std::string> targets;
  for (const StorageTarget& target : problem.targets) {
    const std::string array =
        target.disks > 1 ? fmt::format(R"(, "raid": {}, "disks": {})", target.raid, target.disks)
                         : "";
    targets.push_back(fmt::format(R"({{"name": {}, "capacity": {:.0f}, "drive": {}{}}})",
                                  json_text(target.name), target.bytes, json_text(target.drive),
                                  array));
  }
  const std::string targets_text = targets.empty() ? ""
                                                   : fmt::format("  \"targets\": [\n    {}\n  ],\n",
                                                                 fmt::join(targets, ",\n    "));
  return fmt::format(
      "{{\n  \"version\": {},\n  \"about\": {},\n{}  \"objects\": [\n    {}\n  ]\n}}\n",
      kProblemVersion, json_text(about), targets_text, fmt::join(objects, ",\n    "));
}

}  // namespace flashcast::layout
