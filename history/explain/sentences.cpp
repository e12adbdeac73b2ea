#include "history/explain/sentences.h"

#include <fmt/format.h>

#include <algorithm>

#include "base/text.h"
#include "history/episodes/keys.h"

namespace flashcast::history {
namespace {

/// A change that three digits show.
bool is_more(double value, double usual) { return value > 1.1 * usual; }

std::string capitalized(std::string text) {
  text[0] = static_cast<char>(text[0] - 'a' + 'A');
  return text;
}

std::string plural(Op op) { return fmt::format("{}s", name_of(op)); }

class Narrator {
 public:
  Narrator(const Episode& episode, Names names)
      : episode_(episode), victim_(episode.victims.front()), shows_names_(names == Names::shown) {}

  [[nodiscard]] std::string tell() const {
    std::string text = episode_.basis == Basis::waits ? harm_by_waits() : harm_by_latency();
    text += other_victims() + ' ' + cause() + culprits() + '.';
    if (episode_.lead_ns > 0 && !episode_.culprits.empty())
      text += fmt::format(" That load began earlier, so its rates also cover the {} before.",
                          format_duration(episode_.lead_ns));
    if (episode_.became_usual)
      text += " It did not end there, but had lasted so long that it counts as usual.";
    return text;
  }

 private:
  /// `more` goes after its PID.
  [[nodiscard]] std::string called(const Source& source, const std::string& more = "") const {
    if (source.process == source_name::kJournal) return "the file system's journal";
    if (source.process == source_name::kMetadata) return "the file system or volume itself";
    if (source.process == source_name::kSwap) return "swapping";
    if (source.process == source_name::kParity) return "the array's parity";
    if (source.process == source_name::kResync) return "a resync of the array";
    if (source.process == source_name::kOther) return "many small processes";
    const bool has_cgroup = source.cgroup.size() > 1 && source.cgroup != source_name::kOther;
    const std::string place = has_cgroup ? " in " + source.place() : "";
    if (source.process.empty()) return "an unknown process" + place;
    if (!shows_names_) return "a process" + place;
    if (source.identity.pid == 0) return source.process + place;
    return fmt::format("{} (PID {}{}){}", source.process, source.identity.pid, more, place);
  }

  [[nodiscard]] bool names_file(const Source& source) const {
    return shows_names_ && !source.file.empty() && !source.file.starts_with('[');
  }

  [[nodiscard]] std::string harm_by_waits() const {
    const Source& source = victim_.source.names();
    std::string who = called(source);
    if (!shows_names_ || !source.names_a_process()) who = capitalized(who);
    std::string text = episode_.victim_count == 1
                           ? fmt::format("{} lost {}", who, format_duration(victim_.harm_ns))
                           : fmt::format("{} processes lost {} in all. {} lost the most, {}",
                                         episode_.victim_count, format_duration(episode_.harm_ns),
                                         who, format_duration(victim_.harm_ns));
    const WaitReason reason = main_reason(victim_.harm_by_reason);
    const double share =
        victim_.harm_by_reason.at(static_cast<std::size_t>(reason)) / victim_.harm_ns;
    text += fmt::format(", {}waiting {}",
                        share > 0.95  ? ""
                        : share > 0.5 ? "mostly "
                                      : "partly ",
                        words_for(reason));
    if (names_file(source)) text += ", at " + source.known_file();
    if (victim_.is_asynchronous) {
      text += ". That goes by its asynchronous requests";
      return text +
             (has_slowed(victim_.requests) && episode_.cause != Cause::stall
                  ? fmt::format(": its {} {}.", plural(victim_.requests.op), took(victim_.requests))
                  : ".");
    }
    if (victim_.longest_ns == 0) return text + '.';
    text += fmt::format(". Its longest wait was {}", format_duration(victim_.longest_ns));
    if (victim_.usual_wait_ns > 0 && is_more(victim_.longest_ns, victim_.usual_wait_ns))
      text += fmt::format(", where {} is usual", format_duration(victim_.usual_wait_ns));
    return text + '.';
  }

  [[nodiscard]] std::string harm_by_latency() const {
    const Source& source = victim_.source.names();
    std::string text = capitalized(plural(victim_.requests.op));
    if (!source.process.empty()) text += " by " + called(source);
    // The mean of many fast requests and one stall would describe none of them.
    if (episode_.cause != Cause::stall && has_slowed(victim_.requests))
      text += ' ' + took(victim_.requests) + ", and";
    text += " lost about " + format_duration(victim_.harm_ns);
    if (episode_.slowest_ns > 0 && episode_.cause != Cause::stall)
      text += ". The drive's slowest request took about " + format_duration(episode_.slowest_ns);
    return text + '.';
  }

  [[nodiscard]] std::string other_victims() const {
    std::vector<std::string> others;
    std::vector<std::uint64_t> families{SourceKeys(victim_.source.names()).family};
    // With their names withheld, several can read the same.
    const std::string first = called(victim_.source.names());
    for (const Victim& victim : episode_.victims) {
      const std::uint64_t family = SourceKeys(victim.source.names()).family;
      std::string name = called(victim.source.names());
      if (std::ranges::count(families, family) > 0 || name == first ||
          std::ranges::count(others, name) > 0)
        continue;
      families.push_back(family);
      others.push_back(std::move(name));
    }
    return others.empty() ? "" : fmt::format(" Also held up: {}.", fmt::join(others, ", "));
  }

  static bool has_slowed(const RequestTimes& times) {
    return times.usual_total_ns() > 0 && is_more(times.total_ns(), times.usual_total_ns());
  }

  static std::string took(const RequestTimes& times) {
    return fmt::format("took {} each, {} the usual {}", format_duration(times.total_ns()),
                       has_slowed(times) ? "up from" : "against",
                       format_duration(times.usual_total_ns()));
  }

  [[nodiscard]] std::string file_of(const Culprit& culprit) const {
    const Source& source = culprit.source.names();
    if (culprit.op == Op::sync) return "";
    if (source.file == source_name::kRawDevice) return ", on the raw device";
    if (source.file == source_name::kMetadata)
      return source.names_a_process() ? ", of the file system's metadata" : "";
    if (source.file == source_name::kSwap) return source.names_a_process() ? ", from swap" : "";
    if (!names_file(source)) return "";
    return fmt::format(", {} {}",
                       culprit.file_share > 0.95  ? "with the file"
                       : culprit.file_share > 0.5 ? "mostly with the file"
                                                  : "with several files such as",
                       source.known_file());
  }

  [[nodiscard]] std::string load_of(const Culprit& culprit) const {
    const Throughput& rate = culprit.rate;
    if (culprit.op == Op::sync)
      return fmt::format("synced {} times a second", format_count(rate.requests));
    std::string text = fmt::format("{} {}/s",
                                   culprit.op == Op::read    ? "read"
                                   : culprit.op == Op::write ? "wrote"
                                                             : "discarded",
                                   format_size(rate.bytes));
    if (culprit.usual_rate.bytes >= 1 && is_more(rate.bytes, culprit.usual_rate.bytes))
      text += fmt::format(", up from {}/s,", format_size(culprit.usual_rate.bytes));
    return fmt::format("{} in {} requests a second{}", text, format_count(rate.requests),
                       file_of(culprit));
  }

  [[nodiscard]] std::string deed_of(const Culprit& culprit) const {
    const Source& source = culprit.source.names();
    const bool has_command =
        !source.identity.command.empty() && source.identity.command != source.process;
    std::string who = called(source, has_command ? ", `" + short_command(source) + '`' : "");
    if (culprit.processes > 1) who += fmt::format(" and {} more like it", culprit.processes - 1);
    switch (culprit.part) {
      case Part::froze: return who + " froze it";
      case Part::thawed: return who + " thawed it, but who froze it was not seen";
      case Part::held_lock:
        return fmt::format("{} held it for {:.0f}% of those waits", who, 100 * culprit.share);
      case Part::added_load: break;
    }
    return fmt::format("{} {} ({:.0f}% of the added load)", who, load_of(culprit),
                       100 * culprit.share);
  }

  [[nodiscard]] std::string culprits() const {
    constexpr std::size_t kMostTold = 3;
    const Cause cause = episode_.cause;
    if (episode_.culprits.empty()) {
      if (cause == Cause::load || cause == Cause::syncs || cause == Cause::discards)
        return ", from an unknown source";
      return cause == Cause::freeze ? "; who froze it was not seen"
             : cause == Cause::lock ? "; who held it was not seen"
                                    : "";
    }
    std::vector<std::string> deeds;
    for (const Culprit& culprit : episode_.culprits) {
      if (deeds.size() < kMostTold) deeds.push_back(deed_of(culprit));
    }
    return fmt::format(": {}", fmt::join(deeds, "; "));
  }

  [[nodiscard]] std::string cause() const {
    const std::string_view no_load =
        "and nobody added enough load to explain that at the drive's usual speed";
    const RequestTimes& times = episode_.requests;
    switch (episode_.cause) {
      case Cause::load:
        return is_its_own_doing() ? "The cause was its own added load" : "The cause was added load";
      case Cause::syncs:
        if (!is_more(episode_.syncs_per_second, episode_.usual_syncs_per_second + 1))
          return "The cause was a storm of syncs";
        return fmt::format("The cause was a storm of syncs, which rose from {} to {} a second",
                           format_count(episode_.usual_syncs_per_second),
                           format_count(episode_.syncs_per_second));
      case Cause::discards: return "The cause was discards";
      case Cause::dirty_limit:
        return "The cause was the limit on dirty pages, where writers wait for writeback";
      case Cause::cgroup_limit:
        return "The cause was a limit on the I/O of its cgroup, or of one above it";
      case Cause::freeze: return "The cause was a frozen file system";
      case Cause::lock: return "The cause was a lock in the file system";
      case Cause::stall:
        if (episode_.slowest_ns < 0.4 * episode_.longest_ns)
          return fmt::format(
              "The likely cause was a stall: the drive seemed to hold on to a request, {}",
              no_load);
        return fmt::format("The cause was a stall: one request took about {}, {}",
                           format_duration(episode_.slowest_ns), no_load);
      case Cause::queue:
        return fmt::format(
            "The cause was the queue: {} waited {} each before the drive got them, up from the "
            "usual {}, {}",
            plural(times.op), format_duration(times.waited_ns),
            format_duration(times.usual_waited_ns), no_load);
      case Cause::cpu: return starved();
      case Cause::drive: return slow_drive();
      case Cause::unknown: break;
    }
    return "The cause is unknown. " + ruled_out();
  }

  [[nodiscard]] bool is_its_own_doing() const {
    const Source& victim = victim_.source.names();
    return !episode_.culprits.empty() && victim.identity.pid != 0 &&
           episode_.culprits.front().source.names().process_key() == victim.process_key();
  }

  [[nodiscard]] std::string slow_drive() const {
    const RequestTimes& times = episode_.requests;
    const bool is_told = episode_.basis == Basis::latency && took(times) == took(victim_.requests);
    const std::string evidence =
        fmt::format("was the drive itself: {}nobody added enough load to explain that",
                    is_told ? "" : fmt::format("{} {}, and ", plural(times.op), took(times)));
    if (episode_.slowdown == 0) return "The likely cause " + evidence;
    return fmt::format("The cause {}. For such a load, it took {:.1f} times as long as it used to",
                       evidence, episode_.slowdown);
  }

  [[nodiscard]] std::string starved() const {
    return fmt::format(
        "The likely cause was a starved processor: {}, and nobody added enough load to explain the "
        "loss",
        episode_.cpu_pressure > 0.5 ? fmt::format("tasks were waiting to run {:.0f}% of the time",
                                                  100 * episode_.cpu_pressure)
                                    : fmt::format("a thread that woke up waited {} to run",
                                                  format_duration(episode_.cpu_wait_ns)));
  }

  [[nodiscard]] std::string ruled_out() const {
    std::vector<std::string> cleared{
        episode_.added.requests < 1
            ? "added load, as there was none to speak of"
            : fmt::format("added load, as {}/s in {} requests a second is too little",
                          format_size(episode_.added.bytes),
                          format_count(episode_.added.requests))};
    const RequestTimes& times = episode_.requests;
    const bool is_known = times.requests > 0 && times.usual_total_ns() > 0;
    const bool took_the_time = has_slowed(times) && times.added_ns() >= 0.4 * victim_.harm_ns;
    if (is_known && !took_the_time) {
      cleared.push_back(fmt::format("the drive, as {} {}, which explains little of the loss",
                                    plural(times.op), took(times)));
    } else if (episode_.slowdown > 0 && episode_.slowdown < 1.3) {
      cleared.push_back(fmt::format(
          "a slower drive, as it took {:.1f} times as long as it used to for such a load",
          episode_.slowdown));
    }
    double held_up_ns = 0;
    for (const WaitReason reason :
         {WaitReason::dirty_limit, WaitReason::cgroup_limit, WaitReason::freeze, WaitReason::lock})
      held_up_ns += episode_.harm_by_reason.at(static_cast<std::size_t>(reason));
    if (episode_.basis == Basis::waits && held_up_ns < 0.1 * episode_.harm_ns)
      cleared.emplace_back("a freeze, a lock or a limit, as under a tenth of the time went there");
    return fmt::format("Ruled out: {}{}", fmt::join(cleared, "; "),
                       is_known && took_the_time
                           ? fmt::format(". Still, {} {}", plural(times.op), took(times))
                           : "");
  }

  const Episode& episode_;
  const Victim& victim_;  ///< The first.
  bool shows_names_;
};

}  // namespace

std::string short_command(const Source& source) {
  constexpr std::size_t kMostBytes = 60;
  const std::string& command = source.identity.command;
  return command.empty() ? source.process : cut_command(std::string(trim(command)), kMostBytes);
}

std::string describe(const Episode& episode, Names names) {
  return Narrator(episode, names).tell();
}

}  // namespace flashcast::history
