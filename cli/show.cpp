#include "cli/show.h"

#include <nlohmann/json.hpp>

#include <fmt/format.h>

#include "agent/placement/placement_report.h"
#include "base/text.h"

namespace flashcast::cli {
namespace {

constexpr const char* kRatesLayout = "{:>6} {:>9}";
constexpr const char* kLatenciesLayout = "{:>8} {:>8}  {:>8} {:>8}  {:>8} {:>8}";
constexpr const char* kTimesLayout = "{:>14} {:>8}  {:>13} {:>8}  {:>13} {:>8}";

}  // namespace

std::string duration_at(const Json& object, const char* pointer) {
  const Json::json_pointer place(pointer);
  return object.contains(place) ? format_duration(object[place]) : "-";
}

std::string predictor_label(const Json& with_model_version) {
  const std::uint64_t version = with_model_version.at("model_version");
  return version == 0 ? "moving average" : fmt::format("model {}", version);
}

std::string rates_heading() { return fmt::format(kRatesLayout, "IOPS", "bytes/s"); }

std::string rates_row(const Json& stats) {
  return fmt::format(kRatesLayout, format_count(stats.at("iops")),
                     format_size(stats.at("bytes_per_second")));
}

std::string latencies_heading() {
  return fmt::format(kLatenciesLayout, "p50", "pred.p50", "p99", "pred.p99", "error", "naive");
}

std::string stats_heading() { return rates_heading() + "  " + latencies_heading(); }
std::string stats_row(const Json& stats) { return rates_row(stats) + "  " + latencies_row(stats); }

std::string latencies_row(const Json& stats) {
  const auto predicted = [&](const char* pointer) {
    return stats.value("predicted_requests", 1) > 0 ? duration_at(stats, pointer) : "-";
  };
  return fmt::format(kLatenciesLayout, duration_at(stats, "/measured/p50_ns"),
                     predicted("/predicted/p50_ns"), duration_at(stats, "/measured/p99_ns"),
                     predicted("/predicted/p99_ns"), predicted("/mean_error_ns"),
                     predicted("/moving_average_error_ns"));
}

std::string times_heading() {
  return fmt::format(kTimesLayout, "queued p50", "p99", "drive p50", "p99", "total p50", "p99");
}

std::string times_row(const Json& stats) {
  if (!stats.contains("queued")) return {};
  return fmt::format(
      kTimesLayout, duration_at(stats, "/queued/p50_ns"), duration_at(stats, "/queued/p99_ns"),
      duration_at(stats, "/measured/p50_ns"), duration_at(stats, "/measured/p99_ns"),
      duration_at(stats, "/total_time/p50_ns"), duration_at(stats, "/total_time/p99_ns"));
}

std::string describe_memory(const Json& status) {
  return format_size(status.at("resident_bytes")) + " of memory" +
         (status.contains("charged_bytes")
              ? fmt::format(" ({} charged to its cgroup)", format_size(status["charged_bytes"]))
              : "");
}

std::string describe_model(const Json& model) {
  std::string text = "no trained model yet, so the moving average answers";
  if (model.contains("trained_at")) {
    text = fmt::format("{}, trained at {} on {} requests", predictor_label(model),
                       local_time(model["trained_at"]), format_count(model.at("trained_rows")));
  }
  if (model.contains("last_retrain")) {
    const Json& last = model["last_retrain"];
    text += fmt::format("; the last candidate was {} (error {} against {})",
                        last.at("accepted") == true ? "accepted" : "rejected",
                        duration_at(last, "/candidate_error_ns"),
                        duration_at(last, "/incumbent_error_ns"));
  }
  return text;
}

std::string describe_alert(const Json& alert) {
  return fmt::format("SLOW DRIVE since {}: {}", local_time(alert.at("since")),
                     printable(alert.at("message").get<std::string>()));
}

std::optional<std::string> describe_sampling(const Json& summary) {
  const Json& total = summary.at("total");
  const double requests = total.at("requests");
  const double predicted = total.value("predicted_requests", requests);
  if (predicted == requests) return std::nullopt;
  return fmt::format("last second, {} of {} requests were predicted; all were measured (see [cpu])",
                     format_count(predicted), format_count(requests));
}

std::vector<std::string> describe_stream_verdict(const Json& streams, std::size_t width) {
  constexpr double kNotableShare = 0.02;
  if (!streams.contains("drive")) return {};
  const Json& verdict = streams.at("verdict");
  std::vector<std::string> lines;
  if (verdict.is_object()) {
    std::string message = verdict.at("message");
    // `describe_streams` has just given the same two figures.
    constexpr std::string_view kEnd = " (simulated)";
    const std::size_t start = message.find(": ");
    const std::size_t end = message.find(kEnd);
    if (streams.at("streams") != 0 && start < end && end != message.npos)
      message.erase(start, end + kEnd.size() - start);
    lines = wrap(printable(message), width);
  }
  for (const Json& kind : streams.value("kinds", Json::array())) {
    if (kind.at("share") < kNotableShare) break;
    lines.push_back(fmt::format("{:>5.0f}%  {} goes to stream {}",
                                100 * kind["share"].get<double>(),
                                printable(kind.at("kind").get<std::string>()),
                                printable(kind.at("streams").get<std::string>())));
  }
  if (const Json& tagging = streams.at("tagging"); tagging.is_object())
    lines.push_back(tagging.at("dry_run") == true
                        ? "tagging is a dry run"
                        : "tagging gives every program's writes the advised " +
                              printable(tagging.at("sets").get<std::string>()));
  for (const Json& warning : streams.at("warnings"))
    std::ranges::move(wrap("warning: " + printable(warning.get<std::string>()), width),
                      std::back_inserter(lines));
  return lines;
}

std::vector<std::string> describe_streams(const Json& streams) {
  const auto figure = [&](const char* key) {
    return streams.at(key).is_number() ? fmt::format("{:.2f}", streams[key].get<double>()) : "-";
  };
  std::string advice = "streams: ";
  if (streams.at("enabled") != true) {
    advice += "off";
  } else if (streams.at("streams") != 0) {
    advice +=
        fmt::format("{} by {}; simulated write amplification {}, against {} with none",
                    streams["streams"].dump(), printable(streams.at("policy").get<std::string>()),
                    figure("simulated_waf"), figure("simulated_waf_without"));
  } else if (const double seen = streams.value(Json::json_pointer("/drive/drive_writes"),
                                               streams.at("drive_writes").get<double>());
             seen < 2) {
    advice += fmt::format(
        "no verdict yet; the trials have seen {:.2f} of the 2 drive writes that it takes", seen);
  } else {
    advice += "none, as no policy helps; simulated write amplification " + figure("simulated_waf");
  }
  std::vector<std::string> lines{advice};

  if (streams.at("measured_waf").is_number()) {
    lines.push_back(fmt::format("measured write amplification {}, and {} without streams",
                                figure("measured_waf"), figure("measured_waf_without")));
  }
  for (const Json& policy : streams.at("vetoed"))
    lines.push_back(printable(policy.get<std::string>()) +
                    " is vetoed: the drive wrote more under it");
  std::string carried;
  for (const auto& [key, prefix] : {std::pair{"hints", "hint"}, {"streams", "stream"}}) {
    for (const auto& [name, bytes] : streams.at("carried_bytes").at(key).items()) {
      if (bytes == 0 || name == "unset" || name == "0") continue;
      carried += fmt::format("{} {} {} {}", carried.empty() ? "" : ",", prefix, printable(name),
                             format_size(bytes));
    }
  }
  if (!carried.empty()) {
    lines.push_back("writes carried" + carried);
  } else if (streams["streams"] != 0) {
    lines.emplace_back("no write has carried a stream or a hint yet");
  }
  return lines;
}

std::vector<std::string> describe_placement(const std::string& device, const Json& placement) {
  const auto number = [&](const char* key) { return placement.at(key).get<double>(); };
  const auto word = [&](const char* key) {
    return printable(placement.at(key).get<std::string>());
  };
  if (placement.value("why_no_date", Json()) == "it is not an SSD")
    return {"wear: not an SSD, by the kernel's word"};
  std::vector<std::string> lines{
      fmt::format("wear: {:.1f}% ({}) of {} GB ({}); amplification {:.2f} ({})",
                  100 * number("worn_gb") / std::max(number("write_limit_gb"), 1e-9),
                  word("wear_source"), format_count(number("write_limit_gb")), word("limit_source"),
                  number("waf"), word("waf_source")),
      "wears out: no writes had been seen at the last retrain"};
  if (const double daily = number("write_gb_per_day"); daily > 0) {
    lines.back() = fmt::format("wears out: {}, at {} GB a day", wear_out_date(placement),
                               daily < 9999 ? fmt::format("{:.4g}", daily) : format_count(daily));
  }
  if (const Json why = placement.value("why_no_date", Json()); why.is_string())
    lines.back() = "wears out: unknown, as " + word("why_no_date");
  if (placement.at("tco_per_gb").is_number())
    lines.back() += fmt::format("; a GB costs {:.3g}", number("tco_per_gb"));
  if (placement.at("best_drive") == device) lines.back() += "; best for a new workload";
  for (const Json& move : placement.at("moves")) {
    lines.push_back(describe_move(move) + ':');
    lines.push_back("  " + printable(move.at("reason").get<std::string>()));
  }
  return lines;
}

}  // namespace flashcast::cli
