#include "agent/streams/worth_report.h"

#include <fmt/format.h>
#include <nlohmann/json.hpp>

#include <numeric>

#include "base/text.h"
#include "model/streams/geometry.h"

namespace flashcast::streams {
namespace {

std::string in_words(double years) {
  const double days = 365.25 * years;
  if (years >= 1) return fmt::format("{:.1f} years", years);
  if (24 * days < 2) return fmt::format("{:.1f} minutes", 24 * 60 * days);
  return days >= 2 ? fmt::format("{:.0f} days", days) : fmt::format("{:.1f} hours", 24 * days);
}

/// Ends a sentence about a remedy.
std::string and_with_streams(std::optional<double> together) {
  return together ? fmt::format(", and {:.2f} with streams too.", *together) : ".";
}

std::string remedies(const Worth& worth) {
  std::string text;
  if (worth.with_twice_the_spare) {
    text += fmt::format(" Without streams, twice the spare space would give {:.2f}{}",
                        *worth.with_twice_the_spare,
                        and_with_streams(worth.with_streams_and_twice_the_spare));
  }
  if (worth.with_discards) {
    text += fmt::format(
        " Nothing is discarded: trimming the {:.0f}% of the drive that is free would give about "
        "{:.2f}{}",
        100 * worth.free_share, *worth.with_discards,
        and_with_streams(worth.with_streams_and_discards));
  } else if (!worth.has_discards) {
    text +=
        " Nothing is discarded: if a file system is on the drive, try trimming first, since "
        "streams gain little without that.";
  }
  return text;
}

std::string in_sentences(const Worth& worth) {
  std::string text = worth.is_worth_it()
                         ? fmt::format(
                               "Streams are worth it here: with {}, write amplification falls from "
                               "{:.2f} to {:.2f} (simulated).",
                               worth.policy, worth.without, worth.with_streams)
                         : fmt::format(
                               "Streams are not worth it here: write amplification is {:.2f} "
                               "without them, and {:.2f} with the policy {} (simulated).",
                               worth.without, worth.with_streams, worth.policy);
  if (worth.is_worth_it() && worth.drive_writes_per_day > 0) {
    text += fmt::format(
        " At {} drive writes a day, and assuming {:.0f} erase cycles, a new drive would last {} "
        "instead of {}.",
        worth.drive_writes_per_day < 10 ? fmt::format("{:.2g}", worth.drive_writes_per_day)
                                        : fmt::format("{:.0f}", worth.drive_writes_per_day),
        Worth::kAssumedCycles, in_words(worth.years_of_life(worth.with_streams)),
        in_words(worth.years_of_life(worth.without)));
  }
  if (worth.without > 1 + Worth::kWorthwhileSaving) text += remedies(worth);
  if (!worth.why_no_read_ages.empty()) {
    text += fmt::format(
        " This may understate the gain from streams: the writes have no read ages, because {}.",
        worth.why_no_read_ages);
  }
  return text;
}

}  // namespace

Json to_json(const Worth& worth) {
  const auto known = [](std::optional<double> figure) { return figure ? Json(*figure) : Json(); };
  const auto years = [&](double amplification) {
    return worth.drive_writes_per_day > 0 ? Json(worth.years_of_life(amplification)) : Json();
  };
  return {{"worth_it", worth.is_worth_it()},
          {"message", in_sentences(worth)},
          {"policy", worth.policy},
          {"waf", worth.with_streams},
          {"waf_without", worth.without},
          {"waf_with_twice_the_spare", known(worth.with_twice_the_spare)},
          {"waf_with_discards", known(worth.with_discards)},
          {"waf_with_streams_and_twice_the_spare", known(worth.with_streams_and_twice_the_spare)},
          {"waf_with_streams_and_discards", known(worth.with_streams_and_discards)},
          {"may_understate", !worth.why_no_read_ages.empty()},
          {"years", years(worth.with_streams)},
          {"years_without", years(worth.without)},
          {"assumed_cycles", Worth::kAssumedCycles}};
}

std::string main_streams(std::span<const double> by_stream) {
  const double total = std::accumulate(by_stream.begin(), by_stream.end(), 0.0);
  std::vector<std::string> streams;
  for (std::size_t stream = 0; stream < by_stream.size(); ++stream) {
    const double share = by_stream[stream] / total;
    if (share >= 0.1) streams.push_back(fmt::format("{} ({:.0f}%)", stream + 1, 100 * share));
  }
  return fmt::to_string(fmt::join(streams, ", "));
}

std::string assumed_unit(std::uint64_t block_pages, std::string_view remedy) {
  return fmt::format(
      "an erase unit of {} is assumed, and results depend on it; set the real one with {}",
      format_size(static_cast<double>(block_pages * kPageBytes)), remedy);
}

}  // namespace flashcast::streams
