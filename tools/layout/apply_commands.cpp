#include "tools/layout/apply_commands.h"

#include <fmt/format.h>
#include <xxhash.h>

#include <algorithm>
#include <cmath>
#include <map>
#include <set>
#include <utility>

#include "base/text.h"

namespace flashcast::layout {
namespace {

constexpr double kMib = 1 << 20;
constexpr double kExtentBytes = 4 * kMib;  ///< LVM's usual.

/// The length of the control character that the text starts with, in UTF-8; or 0.
std::size_t control_length(std::string_view text) {
  const auto first = static_cast<unsigned char>(text[0]);
  if (first == 0xC2 && text.size() > 1 && static_cast<unsigned char>(text[1]) < 0xA0) return 2;
  return first < 0x20 || first == 0x7F ? 1 : 0;
}

/// With `mark` round it, and Unicode escapes if it has a backslash or a control character.
std::string sql_quoted(std::string_view text, char mark) {
  std::string quoted;
  bool escaped = false;
  for (std::size_t i = 0; i < text.size(); ++i) {
    const std::size_t control = control_length(text.substr(i));
    escaped |= control > 0 || text[i] == '\\';
    if (control > 0) {
      quoted += fmt::format("\\{:04X}", static_cast<unsigned char>(text[i += control - 1]));
    } else {
      quoted.append(text[i] == mark || text[i] == '\\' ? 2 : 1, text[i]);
    }
  }
  return fmt::format("{}{}{}{}", escaped ? "U&" : "", mark, quoted, mark);
}

using Groups = std::map<std::vector<double>, std::vector<const Object*>, std::greater<>>;

/// Empty if objects with these shares need a volume.
std::string folder_for(const Problem& problem, const std::vector<double>& shares) {
  const auto only = std::ranges::find_if(shares, [](double share) { return share > 1 - 1e-9; });
  return only == shares.end() ? "" : problem.targets[only - shares.begin()].directory;
}

double bytes_of(const std::vector<const Object*>& members) {
  double bytes = 0;
  for (const Object* object : members) bytes += object->bytes;
  return bytes;
}

double wanted_spare(const std::vector<const Object*>& members) {
  double bytes = 64 * kMib;  // For the file system's journal.
  for (const Object* object : members) bytes += spare_bytes(*object);
  return bytes;
}

/// By target: how much of the spare room that its volumes want it can give them.
std::vector<double> affordable_spare(const Problem& problem, const Groups& groups) {
  std::vector<double> affordable;
  for (std::size_t j = 0; j < problem.targets.size(); ++j) {
    double room = problem.targets[j].bytes;
    double wanted = 1;
    for (const auto& [shares, members] : groups) {
      if (shares[j] == 0) continue;
      room -= shares[j] * bytes_of(members);
      if (!folder_for(problem, shares).empty()) continue;
      wanted += shares[j] * wanted_spare(members);
      // Each segment is rounded up to an extent.
      const std::set<double> levels(shares.begin(), shares.end());
      room -= kExtentBytes * static_cast<double>(std::distance(levels.upper_bound(0),
                                                               levels.upper_bound(shares[j])));
    }
    affordable.push_back(std::clamp(room / wanted, 0.0, 1.0));
  }
  return affordable;
}

class Writer {
 public:
  Writer(const Problem& problem, std::string volume_group, std::vector<double> affordable)
      : problem_(problem),
        affordable_(std::move(affordable)),
        volume_group_(std::move(volume_group)),
        allocated_(problem.targets.size()) {}

  void add_group(const std::vector<double>& shares, const std::vector<const Object*>& members) {
    const std::string name = name_for(shares, members);
    const std::size_t first_line = commands.shell.size();
    std::string folder = folder_for(problem_, shares);
    if (folder.empty()) {
      double spare = 1;
      for (std::size_t j = 0; j < shares.size(); ++j)
        spare = std::min(spare, shares[j] > 0 ? affordable_[j] : 1);
      add_volume(name, shares, bytes_of(members) + spare * wanted_spare(members));
      folder = "/mnt/" + name;
      const std::string volume = shell_word(fmt::format("/dev/{}/{}", volume_group_, name));
      commands.shell.push_back(
          fmt::format("mkfs.ext4 -m 0 {0} && mkdir -p {1} && mount {0} {1}", volume, folder));
    }
    const auto make_folder = [&](const std::string& leaf) {
      std::string path = folder + (folder.ends_with('/') ? "" : "/") + leaf;
      commands.shell.push_back("install -d -o postgres -g postgres -m 700 " + shell_word(path));
      return path;
    };
    bool has_tablespace = false;
    for (const Object* object : members) {
      if (object->kind == ObjectKind::wal) {
        commands.notes.push_back(
            fmt::format("To move the WAL, stop the server, move pg_wal's contents to {}, and make "
                        "pg_wal a link to that. If it fills, the server stops.",
                        shell_word(make_folder(name + "_wal"))));
      } else if (object->kind == ObjectKind::other) {
        commands.notes.push_back(fmt::format("{} is no relation; put it under {}.",
                                             quote(object->name), shell_word(folder)));
      } else {
        if (!std::exchange(has_tablespace, true))
          commands.sql.push_back(fmt::format("CREATE TABLESPACE {} LOCATION {};", name,
                                             sql_string(make_folder(name))));
        add_move(*object, name);
      }
    }
    // Nothing is formatted unless it has just been made.
    for (std::size_t line = first_line; line + 1 < commands.shell.size(); ++line)
      commands.shell[line] += " &&";
  }

  void add_notes() {
    if (!commands.sql.empty())
      commands.notes.emplace_back(
          "Each ALTER locks its object while it copies it, and both copies need room until it "
          "ends.");
    for (std::size_t j = 0; j < allocated_.size(); ++j) {
      const StorageTarget& target = problem_.targets[j];
      if (allocated_[j] == 0) continue;
      if (target.device.empty())
        commands.notes.push_back(
            fmt::format("{} has no device in the problem, so {} stands for it.", quote(target.name),
                        device_of(j)));
      // ext4's own structures take about a fiftieth.
      if (affordable_[j] < 0.3) {
        commands.notes.push_back(fmt::format(
            "The volumes take {} of {}, which has {}. That may not leave enough for their file "
            "systems; add room before you apply this.",
            format_size(allocated_[j]), quote(target.name), format_size(target.bytes)));
      }
    }
  }

  Commands commands;

 private:
  /// Another advice must not take this one's volumes for its own.
  [[nodiscard]] std::string name_for(const std::vector<double>& shares,
                                     const std::vector<const Object*>& members) const {
    std::string all;
    for (std::size_t j = 0; j < shares.size(); ++j) {
      const StorageTarget& target = problem_.targets[j];
      if (shares[j] > 0)
        all += fmt::format("{} {} {} {} ", shares[j], target.name, target.device, target.directory);
    }
    for (const Object* object : members) all += object->name;
    return fmt::format("flashcast_{:08x}", XXH3_64bits(all.data(), all.size()) >> 32);
  }

  [[nodiscard]] std::string device_of(std::size_t j) const {
    const StorageTarget& target = problem_.targets[j];
    return shell_word(target.device.empty() ? "/path/to/" + target.name : target.device);
  }

  // LVM stripes only evenly. Shares of 50, 30 and 20 are 60 over three, 20 over two and 20 on one.
  void add_volume(const std::string& name, const std::vector<double>& shares, double bytes) {
    double done = 0;
    for (const double level : std::set<double>(shares.begin(), shares.end())) {
      if (level < done + 1e-9) continue;
      const double each_mib =
          kExtentBytes / kMib * std::ceil((level - done) * bytes / kExtentBytes);
      std::vector<std::string> devices;
      for (std::size_t j = 0; j < shares.size(); ++j) {
        if (shares[j] < level - 1e-9) continue;
        devices.push_back(device_of(j));
        allocated_[j] += each_mib * kMib;
      }
      const std::string stripes = fmt::format(
          "--stripes {}{}", devices.size(),
          devices.size() > 1 ? fmt::format(" --stripesize {:.0f}k", problem_.stripe_bytes / 1024)
                             : "");
      const double mib = each_mib * static_cast<double>(devices.size());
      commands.shell.push_back(
          std::exchange(done, level) == 0
              ? fmt::format("lvcreate --name {} --size {:.0f}m {} {} {}", name, mib, stripes,
                            shell_word(volume_group_), fmt::join(devices, " "))
              : fmt::format("lvextend --size +{:.0f}m {} {} {}", mib, stripes,
                            shell_word(volume_group_ + '/' + name), fmt::join(devices, " ")));
    }
  }

  void add_move(const Object& object, const std::string& tablespace) {
    if (object.kind == ObjectKind::temp) {
      commands.sql.push_back(fmt::format("GRANT CREATE ON TABLESPACE {} TO PUBLIC;", tablespace));
      commands.sql.push_back(fmt::format("ALTER SYSTEM SET temp_tablespaces = {};", tablespace));
      commands.sql.emplace_back("SELECT pg_reload_conf();");
      commands.notes.emplace_back(
          "Temporary files go only to a tablespace in which the user may create, hence the GRANT; "
          "narrow it to your roles. Any query that needs more than fits there will fail.");
      return;
    }
    const char* what = object.kind == ObjectKind::table
                           ? "TABLE"
                           : (object.kind == ObjectKind::index ? "INDEX" : "MATERIALIZED VIEW");
    commands.sql.push_back(fmt::format(
        "ALTER {} {}{} SET TABLESPACE {};", what,
        object.schema.empty() ? "" : sql_identifier(object.schema) + '.',
        sql_identifier(object.relation.empty() ? object.name : object.relation), tablespace));
  }

  const Problem& problem_;
  std::vector<double> affordable_;
  std::string volume_group_;
  std::vector<double> allocated_;
};

}  // namespace

std::string sql_identifier(std::string_view name) { return sql_quoted(name, '"'); }
std::string sql_string(std::string_view text) { return sql_quoted(text, '\''); }

std::string shell_word(std::string_view text) {
  const auto is_plain = [](unsigned char c) {
    return std::isalnum(c) != 0 || c == '/' || c == '.' || c == '_' || c == '-';
  };
  if (!text.empty() && std::ranges::all_of(text, is_plain)) return std::string(text);
  std::string word = "'";
  for (const char c : printable(text)) word += c == '\'' ? std::string("'\\''") : std::string(1, c);
  return word + '\'';
}

Commands commands_for(const Problem& problem, const Layout& layout,
                      const std::string& volume_group) {
  Groups groups;
  for (std::size_t i = 0; i < problem.objects.size(); ++i) {
    std::vector<double> shares(layout[i].begin(), layout[i].end());
    for (double& share : shares) share = std::round(share * 1e9) / 1e9;
    // What has no size, such as temporary space that was not seen in use, stays where it is.
    if (problem.objects[i].kind < ObjectKind::wal || problem.objects[i].bytes > 0)
      groups[shares].push_back(&problem.objects[i]);
  }
  Writer writer(problem, volume_group, affordable_spare(problem, groups));
  for (const auto& [shares, members] : groups) writer.add_group(shares, members);
  writer.add_notes();
  return writer.commands;
}

}  // namespace flashcast::layout
