#include "base/report/report.h"

#include <fmt/core.h>

#include <algorithm>
#include <cmath>

#include "base/text.h"

namespace flashcast::report {
namespace {

constexpr const char* kStyle = R"(
body { font: 15px/1.45 system-ui, sans-serif; color: #1c2430; background: #fff; max-width: 1160px; margin: 2em auto; padding: 0 1em }
h1 { font-size: 1.6em } h2 { font-size: 1.2em; margin-top: 2em; border-bottom: 1px solid #ccd3dc }
h1, h2, p, td { overflow-wrap: anywhere } p { max-width: 52em }
table { border-collapse: collapse; margin: 1em 0; font-variant-numeric: tabular-nums }
caption { text-align: left; font-weight: 600; padding: .3em 0 }
th, td { padding: .2em .8em; border-bottom: 1px solid #e4e8ee; text-align: left } th { background: #f2f5f9 }
pre { background: #f2f5f9; padding: .8em; overflow-x: auto }
.number { text-align: right; white-space: nowrap }
figure { display: inline-block; vertical-align: top; width: 560px; max-width: 100%; margin: 1em 16px 1em 0 }
figcaption { color: #4a5565; font-size: .9em } svg { width: 100%; font-size: 11px } svg text { fill: #374151 }
)";

/// Whether each column holds numbers.
std::vector<bool> numeric_columns(const Table& table) {
  std::vector<bool> numeric(table.rows.empty() ? table.heading.size() : table.rows[0].size(),
                            !table.heading.empty());
  for (const Row& row : table.rows) {
    for (std::size_t i = 0; i < row.size(); ++i) {
      if (i == 0 || (!row[i].empty() && row[i].find_first_of("-+0123456789") != 0) ||
          row[i].size() > 13)
        numeric.at(i) = false;
    }
  }
  return numeric;
}

}  // namespace

std::string escape(std::string_view text) {
  std::string escaped;
  for (const char c : printable(text)) {
    if (std::string_view("<>&\"'").find(c) == std::string_view::npos) {
      escaped += c;
    } else {
      escaped += fmt::format("&#{};", static_cast<int>(c));
    }
  }
  return escaped;
}

std::string percent(double share) {
  return std::isnan(share) ? "-" : fmt::format("{:.1f}%", 100 * share);
}

std::string decimal(double value, int places) {
  return std::isnan(value) ? "-" : fmt::format("{:.{}f}", value, places);
}

void Report::heading(std::string_view text) {
  text_ += fmt::format("{}== {}\n", text_.empty() ? "" : "\n", printable(text));
  page_heading(text);
}

void Report::paragraph(std::string_view text) {
  text_ += fmt::format("{}{}\n", text_.empty() ? "" : "\n", printable(text));
  body_ += fmt::format("<p>{}</p>\n", escape(text));
}

void Report::prose(std::string_view text) {
  if (!text_.empty()) text_ += '\n';
  for (const std::string& line : wrap(printable(text), 80)) text_ += line + '\n';
  body_ += fmt::format("<p>{}</p>\n", escape(text));
}

void Report::table(const Table& table, std::string_view caption) {
  const std::vector<bool> numeric = numeric_columns(table);
  std::vector<Row> rows = table.rows;
  if (!table.heading.empty()) rows.insert(rows.begin(), table.heading);
  std::vector<std::size_t> widths(numeric.size());
  for (const Row& row : rows) {
    for (std::size_t i = 0; i < row.size(); ++i)
      widths.at(i) = std::max(widths.at(i), row[i].size());
  }

  text_ += caption.empty() ? "\n" : fmt::format("\n{}\n", printable(caption));
  body_ +=
      caption.empty() ? "<table>" : fmt::format("<table><caption>{}</caption>", escape(caption));
  for (const Row& row : rows) {
    const char* cell = &row == rows.data() && !table.heading.empty() ? "th" : "td";
    std::string line;
    body_ += "<tr>";
    for (std::size_t i = 0; i < row.size(); ++i) {
      line += numeric[i] ? fmt::format("  {:>{}}", printable(row[i]), widths[i])
                         : fmt::format("  {:<{}}", printable(row[i]), widths[i]);
      body_ +=
          fmt::format("<{0}{1}>{2}</{0}>", cell, numeric[i] ? " class=number" : "", escape(row[i]));
    }
    text_ += line.erase(line.find_last_not_of(' ') + 1) + '\n';
    body_ += "</tr>\n";
  }
  body_ += "</table>\n";
}

void Report::listing(const std::vector<std::string>& lines) {
  text_ += '\n';
  body_ += "<pre>";
  for (const std::string& line : lines) {
    text_ += printable(line) + '\n';
    body_ += escape(line) + '\n';
  }
  body_ += "</pre>\n";
}

void Report::figure(const Chart& chart, std::string_view caption) {
  body_ +=
      fmt::format("<figure>{}<figcaption>{}</figcaption></figure>", chart.svg, escape(caption));
}

void Report::figure_below(const Chart& chart, std::string_view caption) {
  body_ += "<div>";
  figure(chart, caption);
  body_ += "</div>";
}

void Report::page_heading(std::string_view text) {
  body_ += fmt::format("<h2>{}</h2>\n", escape(text));
}

std::string Report::text() const {
  const std::size_t first = text_.find_first_not_of('\n');
  return first == text_.npos ? "" : text_.substr(first, text_.size() - first - 1);
}

std::string Report::html() const {
  return fmt::format(
      "<!doctype html>\n<html lang=en><head><meta charset=utf-8>"
      "<meta http-equiv=Content-Security-Policy content=\"default-src 'none'; style-src "
      "'unsafe-inline'\">"
      "<meta name=viewport "
      "content=\"width=device-width\"><title>{0}</title><style>{1}</style></head>\n"
      "<body><h1>{0}</h1>\n{2}</body></html>\n",
      escape(title_), kStyle, body_);
}

}  // namespace flashcast::report
