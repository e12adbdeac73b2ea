#include "cli/wear_from_files.h"

#include <fmt/core.h>

#include <nlohmann/json.hpp>

#include "agent/smart/smart_report.h"
#include "base/error.h"
#include "base/json.h"
#include "base/process/log.h"
#include "base/report/report.h"
#include "base/text.h"

namespace flashcast::cli {
namespace {

Json smart_json(const smart::SmartReport& drive) {
  const auto known = [](const auto& value) { return value ? Json(*value) : Json(); };
  const auto said = [](const std::string& text) { return text.empty() ? Json() : Json(text); };
  return {
      {"identity", said(drive.serial)},
      {"percent_used", known(drive.percent_used)},
      {"host_bytes", known(drive.host_bytes)},
      {"media_bytes", known(drive.media_bytes)},
      {"waf", drive.media_bytes && drive.host_bytes ? Json(*drive.media_bytes / *drive.host_bytes)
                                                    : Json()},
      {"log", said(drive.log)},
      {"model", said(drive.model)},
      {"solid_state", known(drive.is_solid_state)},
      {"capacity_bytes", known(drive.capacity_bytes)},
      {"power_on_hours", known(drive.power_on_hours)},
      {"remaining_days", known(smart::remaining_days(drive.percent_used, drive.power_on_hours))},
      {"notes", drive.notes},
      {"error", Json()}};
}

report::Row smart_row(const std::string& path, const Json& drive) {
  const auto cell = [&](const char* key, const auto& format) {
    return drive[key].is_null() ? std::string("-") : format(drive[key].get<double>());
  };
  return {path, cell("percent_used", [](double used) { return fmt::format("{:.0f}%", used); }),
          cell("host_bytes", format_size),
          cell("waf", [](double waf) { return report::decimal(waf, 2); }),
          cell("remaining_days", format_life)};
}

}  // namespace

std::string format_life(double days) {
  return days < 730 ? fmt::format("{:.0f} days", days) : fmt::format("{:.1f} years", days / 365.25);
}

int show_wear_from_files(std::span<const std::string> paths, bool as_json) {
  Json drives = Json::object();
  report::Table table{{"file", "used", "host writes", "amplification", "life left"}};
  std::vector<std::string> notes;
  int status = 0;
  for (const std::string& path : paths) {
    Json& drive = drives[path] = smart_json({});
    try {
      drive = smart_json(smart::read_smart_report(path));
      table.rows.push_back(smart_row(path, drive));
      for (const Json& note : drive["notes"])
        notes.push_back(fmt::format("{}: {}.", path, note.get<std::string>()));
    } catch (const Error& error) {
      const std::string what = error.what();
      drive["error"] = what;
      const bool names_file = what.find(" " + path + ":") != std::string::npos;
      log::error("{}", names_file ? what : fmt::format("{}: {}", path, what));
      status = 1;
    }
  }
  report::Report report("Wear");
  report.table(table);
  report.prose(kLifeAssumption);
  for (const std::string& note : notes) report.prose(note);
  if (as_json || !table.rows.empty())
    print_line(as_json ? to_indented_text({{"devices", drives}}) : report.text());
  return status;
}

}  // namespace flashcast::cli
