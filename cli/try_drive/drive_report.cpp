#include "cli/try_drive/drive_report.h"

#include <fmt/core.h>

#include <algorithm>
#include <nlohmann/json.hpp>

#include "base/report/charts.h"
#include "base/text.h"

namespace flashcast::cli {
namespace {

std::string share_of_processor(const Json& share) {
  return share.is_null() ? "unknown"
                         : fmt::format("{:.2f}% of a processor", 100 * share.get<double>());
}

void add_count_check(const Json& counts, report::Report& report) {
  report.heading("Does it see every request?");
  const Json& agree = counts.at("agree");
  report.prose(
      counts.at("kernel_keeps_statistics") == false
          ? "Unknown: the kernel keeps no statistics of this drive (queue/iostats is 0)."
      : agree.is_null() ? "Unknown: the drive was idle. Try again while it is in use."
      : agree == true
          ? "Yes. Its counts agree with the kernel's, but for what was in flight as they were read."
          : "No: its counts differ from the kernel's. Please report this, with this page.");
  report::Table table{{"", "flashcast", "kernel", "agree"}};
  for (const auto& [key, figure] : counts.at("figures").items()) {
    std::string name = key;
    std::ranges::replace(name, '_', ' ');
    table.rows.push_back(
        {name, figure.at("flashcast").dump(), figure.at("kernel").dump(),
         figure.at("agree").is_null() ? "unknown" : (figure["agree"] == true ? "yes" : "NO")});
  }
  report.table(table);
  if (counts.at("dropped_events") != 0 || counts.at("skipped_events") != 0)
    report.prose(fmt::format("{} events found a ring buffer full, and the kernel skipped up to {}.",
                             counts["dropped_events"].dump(), counts["skipped_events"].dump()));
}

void add_cost(const Json& cost, report::Report& report) {
  std::string probes = share_of_processor(cost.at("probes_share"));
  if (const Json& each = cost.at("probes_ns_per_request"); !each.is_null())
    probes += fmt::format(", or {} for each request", format_duration(each));
  report.heading("What does it cost?");
  report.table({{},
                {{"The probes", probes},
                 {"Predicting", share_of_processor(cost.at("pipeline_share"))},
                 {"The whole daemon",
                  fmt::format("{}, and {} of memory", share_of_processor(cost.at("daemon_share")),
                              format_size(cost.at("resident_bytes")))}}});
  report.prose(
      fmt::format("The whole daemon leaves out the probes, and includes retraining, which takes "
                  "only idle time. Here that was "
                  "due every {} s, where the service waits 60 s. "
                  "The probes' time is from the first seconds, and includes passing over other "
                  "drives' requests.",
                  cost.at("retrain_every_seconds").dump()));
}

void add_accuracy(const Json& accuracy, report::Report& report) {
  report.heading("Does it predict this drive's latency?");
  report.prose(accuracy.at("message").get<std::string>());
  report::Table table{{"", "requests", "mean latency", "error", "moving average's", "within p99"}};
  std::vector<report::Bar> bars;
  for (const auto& [op, score] : accuracy.at("operations").items()) {
    const report::Row& row = table.rows.emplace_back(
        report::Row{op, score.at("requests").dump(), format_duration(score.at("mean_latency_ns")),
                    format_duration(score.at("mean_error_ns")),
                    format_duration(score.at("moving_average_error_ns")),
                    report::percent(score.at("p99_coverage"))});
    bars.push_back({op + ", flashcast", score["mean_error_ns"], row[3]});
    bars.push_back({op + ", moving average", score["moving_average_error_ns"], row[4]});
  }
  if (table.rows.empty()) return;
  report.table(table);
  report.figure_below(report::bar_chart(bars), "Mean absolute error. Shorter is better.");
}

void add_own_word(const Json& streams, const Json& wear, report::Report& report) {
  report.heading("What does the drive say of streams and wear?");
  if (streams.is_null()) {
    report.prose("It was not asked about streams, as this user may not open it.");
  } else if (const std::string why = streams.at("explanation"); streams.at("count") == 0) {
    report.prose("No stream can be sent to it: " + why + ".");
  } else {
    report.prose(fmt::format("It takes {} streams, by {}.", streams["count"].dump(), why));
  }
  if (wear.is_null()) {
    report.prose("Its wear is unknown: it is not an NVMe drive, or its logs could not be read.");
    return;
  }
  if (wear.contains("fdp"))
    report.prose(fmt::format("FDP is on, with {} handles and reclaim units of {}.",
                             wear["fdp"].at("handles").dump(),
                             format_size(wear["fdp"].at("unit_bytes"))));
  report.prose(fmt::format(
      "It has used {:.0f}% of its rated endurance, and the host has written {} to it. {}",
      wear.at("percent_used").get<double>(), format_size(wear.at("host_bytes")),
      wear.at("waf").is_null()
          ? "It does not tell its write amplification."
          : fmt::format("By its {} log, its write amplification has been {:.2f}.",
                        wear.at("log").get<std::string>(), wear["waf"].get<double>())));
}

}  // namespace

report::Report drive_report(const Json& findings) {
  const Json& drive = findings.at("drive");
  const Json& host = findings.at("host");
  const auto text = [&](const char* key) { return drive.at(key).get<std::string>(); };
  const double seconds = findings.at("seconds");
  report::Report report("flashcast on one drive");
  report.table(
      {{},
       {{"Drive", fmt::format("{}{}{}, {}", text("product"), text("product").empty() ? "" : ", ",
                              text("kind"), format_size(drive.at("capacity_bytes")))},
        {"Firmware", text("firmware").empty() ? "unknown" : text("firmware")},
        {"Host",
         fmt::format("Linux {}, {} processors, flashcast {}", host.at("linux").get<std::string>(),
                     host.at("processors").dump(), FLASHCAST_VERSION)},
        {"Load", fmt::format("the host's own: {} IOPS for {}",
                             format_count(findings.at("requests").get<double>() / seconds),
                             format_duration(1e9 * seconds))}}});
  add_count_check(findings.at("counts"), report);
  add_cost(findings.at("cost"), report);
  add_accuracy(findings.at("accuracy"), report);
  add_own_word(findings.at("streams"), findings.at("wear"), report);
  return report;
}

}  // namespace flashcast::cli
