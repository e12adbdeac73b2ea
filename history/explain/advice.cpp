#include "history/explain/advice.h"

#include <fmt/format.h>

#include <algorithm>
#include <cctype>
#include <cmath>
#include <filesystem>
#include <nlohmann/json.hpp>

#include "base/text.h"
#include "history/episodes/keys.h"

namespace flashcast::history {
namespace {

bool has_only(std::string_view text, std::string_view marks) {
  return !text.empty() && std::ranges::all_of(text, [&](char c) {
    return std::isalnum(static_cast<unsigned char>(c)) != 0 || marks.find(c) != marks.npos;
  });
}

std::string shell_word(std::string_view text) {
  if (has_only(text, "/._-@:=,")) return std::string(text);
  std::string word = "'";
  for (const char c : text) word += c == '\'' ? R"('\'')" : std::string(1, c);
  return word + '\'';
}

/// A path that is cut, or that would not be shown as it is, makes no command.
bool is_whole_path(const std::string& path) {
  return path.starts_with('/') && printable(path) == path &&
         to_text(Json(path)).find("\uFFFD") == std::string::npos &&
         (path + '/').find("/../") == std::string::npos;
}

/// Other tools' traces have numbers, or nothing.
bool is_kernel_name(const std::string& device) {
  return has_only(device, "-") && std::islower(static_cast<unsigned char>(device[0])) != 0 &&
         device != "replay";
}

bool lies_within(const std::string& cgroup, const std::string& outer) {
  return (cgroup + '/').starts_with(outer + '/');
}

/// The cgroup of the service or scope that the system's manager has for it; or else its own.
struct Limitable {
  explicit Limitable(const std::string& own) : cgroup(own) {
    std::filesystem::path outer;
    for (const std::filesystem::path& part : std::filesystem::path(own)) {
      outer /= part;
      const std::string name = part;
      if (name == "/" || name.ends_with(".slice")) continue;
      if ((name.ends_with(".service") || name.ends_with(".scope")) && has_only(name, R"(:_.\@-)") &&
          name[0] != '-')
        std::tie(unit, cgroup) = std::pair(name, outer);
      break;
    }
  }

  std::string cgroup;
  std::string unit;
};

struct Limit {
  bool is_of_bytes;
  double value;
  std::string why;

  /// As systemd reads it, in powers of 1,000.
  [[nodiscard]] std::string for_systemd() const {
    if (!is_of_bytes) return fmt::format("{:.0f}", value);
    return value < 1e7 ? fmt::format("{:.0f}K", value / 1e3) : fmt::format("{:.0f}M", value / 1e6);
  }
};

Limit limit_for(const Episode& episode) {
  constexpr double kLargeRequestBytes = 64 << 10;
  const Throughput& rate = episode.culprits.front().rate;
  const bool is_of_bytes =
      episode.cause != Cause::syncs && rate.bytes >= kLargeRequestBytes * rate.requests;
  const double least = is_of_bytes ? 1e6 : 10;
  const double carried = is_of_bytes ? episode.carried.bytes : episode.carried.requests;
  const double half = (is_of_bytes ? rate.bytes : rate.requests) / 2;
  const double wanted = std::max(std::min(carried, half), least);
  const double step = std::pow(10, std::floor(std::log10(wanted)) - 1);
  const std::string seen = fmt::format(
      "The most that the drive has steadily carried without harm to this victim is {}",
      is_of_bytes ? format_size(carried) + "/s" : format_count(carried) + " requests a second");
  return {is_of_bytes, std::floor(wanted / step) * step,
          carried < 1 ? "Nothing is on record of what the drive carries without harm, so this "
                        "limit is only a low start"
          : std::min(carried, half) < least
              ? seen + ", and this is the lowest limit that is advised"
          : carried > half ? seen + "; the limit is half of the culprit's rate, which is lower"
                           : seen + ", so the limit starts there"};
}

Advice limit_culprit(const std::string& device, const Episode& episode) {
  if (episode.culprits.empty()) return {};
  const Culprit& culprit = episode.culprits.front();
  const Source& source = culprit.source.names();
  if (source.process == source_name::kResync)
    return {"Lower the array's sync_speed_max, or schedule its check for a quiet hour."};
  if (!source.names_a_process()) return {};
  const Source& victim = episode.victims.front().source.names();
  const Limitable group(source.cgroup);
  const bool has_cgroup = source.cgroup.size() > 1 && source.cgroup.starts_with('/');
  const bool holds_victim = !has_cgroup || lies_within(victim.cgroup, group.cgroup);
  if (holds_victim && victim.identity.pid != 0 &&
      SourceKeys(victim).family == SourceKeys(source).family)
    return {
        "The culprit and the victim have one program and one parent, and a limit on their cgroup "
        "would slow both. Spread that work out in the program's own settings, or give its files "
        "another drive."};
  if (holds_victim)
    return {"Run that job at a quiet hour, or in a cgroup of its own, which can be given a limit."};
  if (!is_kernel_name(device) || !is_whole_path(group.cgroup))
    return {"Limit the I/O of that cgroup."};

  const Limit limit = limit_for(episode);
  const bool reads = culprit.op == Op::read;
  const std::string words = fmt::format(
      "Limit the culprit's {} until the next boot{}. {}; raise it in steps while this victim loses "
      "no time. The culprit may itself have an episode as the limit sets in.",
      group.unit.empty()               ? "cgroup"
      : group.unit.ends_with(".scope") ? "scope"
                                       : "service",
      group.unit.empty() ? ", assuming cgroup version 2 with its io controller" : "", limit.why);
  if (group.unit.empty()) {
    return {words,
            fmt::format(R"-(echo "$(cat /sys/class/block/{}/dev) {}{}={:.0f}" | sudo tee {})-",
                        device, reads ? 'r' : 'w', limit.is_of_bytes ? "bps" : "iops", limit.value,
                        shell_word("/sys/fs/cgroup" + group.cgroup + "/io.max"))};
  }
  return {words,
          fmt::format("sudo systemctl set-property --runtime {} 'IO{}{}Max=/dev/{} {}'",
                      shell_word(group.unit), reads ? "Read" : "Write",
                      limit.is_of_bytes ? "Bandwidth" : "IOPS", device, limit.for_systemd())};
}

Advice show_limits(const Source& victim) {
  Advice advice{"Raise that limit if it is not meant to bite."};
  if (victim.cgroup.size() < 2 || !is_whole_path(victim.cgroup)) return advice;
  advice.words += " This shows those that are set, assuming cgroup version 2.";
  advice.command = "grep -sH .";
  for (std::filesystem::path path = victim.cgroup; path.has_relative_path();
       path = path.parent_path())
    advice.command += ' ' + shell_word("/sys/fs/cgroup" + path.string() + "/io.max");
  return advice;
}

Advice thaw(const Episode& episode, Names names) {
  if (!episode.ongoing) return {"Keep the freeze short, or take the snapshot at a quiet hour."};
  const std::string& file = episode.victims.front().source.names().file;
  return {
      "If whatever froze it has hung, thaw the file system. That spoils a snapshot that is still "
      "being taken.",
      names == Names::shown && is_whole_path(file)
          ? "sudo fsfreeze --unfreeze " +
                shell_word(std::filesystem::path(file).parent_path().string())
          : ""};
}

Advice read_kernel_log(const Episode& episode) {
  constexpr std::int64_t kMarginSeconds = 60;
  const std::int64_t start_s = episode.start_ns / kSecondNs;
  return {
      "Look for timeouts and resets in the kernel's log, and then at the drive's temperature and "
      "free space.",
      start_s < 1'000'000'000
          ? ""
          : fmt::format("sudo journalctl _TRANSPORT=kernel --since @{} --until @{}",
                        start_s - kMarginSeconds, episode.end_ns / kSecondNs + kMarginSeconds)};
}

}  // namespace

Advice advice_for(const std::string& device, const Episode& episode, Names names) {
  switch (episode.cause) {
    case Cause::load:
    case Cause::syncs: return limit_culprit(device, episode);
    case Cause::discards:
      return {
          "Trim at a quiet hour instead: mount without the option discard, and leave it to "
          "fstrim.timer."};
    case Cause::dirty_limit:
      return {
          "Have the heavy writer use direct I/O or sync as it goes, or give its cgroup a memory "
          "limit, which bounds its dirty pages."};
    case Cause::cgroup_limit: return show_limits(episode.victims.front().source.names());
    case Cause::freeze: return thaw(episode, names);
    case Cause::lock:
      return {
          "Keep the holder's long operations away from that file, or run them at a quiet hour."};
    case Cause::queue:
      return {
          "Check the queue's scheduler and depth.",
          is_kernel_name(device)
              ? fmt::format("grep -sH . /sys/block/{0}/queue/scheduler "
                            "/sys/block/{0}/queue/nr_requests /sys/block/{0}/device/queue_depth",
                            device)
              : ""};
    case Cause::cpu: return {"Look at what took the processors, and not at the drive."};
    case Cause::stall:
    case Cause::drive: return read_kernel_log(episode);
    case Cause::unknown: break;
  }
  return {};
}

}  // namespace flashcast::history
