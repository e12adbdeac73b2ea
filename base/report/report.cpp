#include "base/report/report.h"

#include <fmt/core.h>

#include <algorithm>
#include <cmath>

#include "base/report/text_table.h"
#include "base/text.h"

namespace flashcast::report {
namespace {

constexpr std::size_t kProseColumns = 80;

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
figure.wide { display: block; width: auto; margin: .4em 0 } svg .title { font-size: 13px; font-weight: 600 }
rect.mark { fill: #dc2626; fill-opacity: .1; stroke: #dc2626; stroke-opacity: .5 } a:hover rect.mark { fill-opacity: .25 } svg text.mark { fill: #b91c1c }
.sortable { font-size: .9em } .sortable td { vertical-align: top; overflow-wrap: break-word } .sortable td:last-child { width: 50%; overflow-wrap: anywhere }
.sortable pre { white-space: pre-wrap; margin: .4em 0; user-select: all } tr:target { background: #fef3c7 }
th button { all: unset; cursor: pointer } th button:focus-visible { outline: auto }
th[aria-sort=ascending] button::after { content: " \25b2" } th[aria-sort=descending] button::after { content: " \25bc" }
)";

/// The page's policy lets only the script with this digest run, so the two change together.
constexpr const char* kSortingDigest = "sha256-md1dKpxAqkY6bAwNbUhYm2n1lkUqeYMU69fE+SnkiZI=";
constexpr const char* kSorting = R"js(
for (const head of document.querySelectorAll(".sortable th")) head.onclick = () => {
  const body = head.closest("table").tBodies[0];
  const cell = row => row.cells[head.cellIndex];
  const isNumber = "value" in cell(body.rows[0]).dataset;
  const falls = head.ariaSort ? head.ariaSort == "ascending" : isNumber;
  const order = (a, b) => isNumber ? a.dataset.value - b.dataset.value : a.textContent.localeCompare(b.textContent);
  body.append(...[...body.rows].sort((a, b) => order(cell(a), cell(b)) * (falls ? -1 : 1)));
  for (const other of head.parentNode.cells) other.ariaSort = null;
  head.ariaSort = falls ? "descending" : "ascending";
};
)js";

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
  if (!text_.empty()) text_ += '\n';
  add_lines(fmt::format("== {}", text), columns_);
  page_heading(text);
}

void Report::paragraph(std::string_view text) { add_paragraph(text, columns_); }

void Report::prose(std::string_view text) {
  add_paragraph(text, columns_ > 0 ? std::min(columns_, kProseColumns) : kProseColumns);
}

void Report::add_paragraph(std::string_view text, std::size_t columns) {
  if (!text_.empty()) text_ += '\n';
  add_lines(text, columns);
  body_ += fmt::format("<p>{}</p>\n", escape(text));
}

void Report::add_lines(std::string_view text, std::size_t columns) {
  for (const std::string& line : wrap(printable(text), columns > 0 ? columns : text.size()))
    text_ += line + '\n';
}

void Report::table(const Table& table, std::string_view caption) {
  text_ += '\n';
  if (!caption.empty()) add_lines(caption, columns_);
  for (const std::string& line : table_lines(table, columns_)) text_ += line + '\n';

  const std::vector<bool> numeric = numeric_columns(table);
  const auto add_row = [&](const Row& row, const char* cell) {
    body_ += "<tr>";
    for (std::size_t i = 0; i < row.size(); ++i) {
      body_ += fmt::format("<{0}{1}>{2}</{0}>", cell, numeric.at(i) ? " class=number" : "",
                           escape(row[i]));
    }
    body_ += "</tr>\n";
  };
  body_ +=
      caption.empty() ? "<table>" : fmt::format("<table><caption>{}</caption>", escape(caption));
  if (!table.heading.empty()) add_row(table.heading, "th");
  for (const Row& row : table.rows) add_row(row, "td");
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

void Report::wide_figure(const Chart& chart) {
  body_ += fmt::format("<figure class=wide>{}</figure>\n", chart.svg);
}

void Report::sortable_table(const Row& heading, const std::vector<SortableRow>& rows) {
  sorts_ = true;
  body_ += "<table class=sortable><thead><tr>";
  for (const std::string& name : heading)
    body_ += fmt::format("<th><button>{}</button></th>", escape(name));
  body_ += "</tr></thead><tbody>\n";
  for (const SortableRow& row : rows) {
    body_ += fmt::format(R"(<tr id="{}">)", escape(row.id));
    for (const Cell& cell : row.cells) {
      body_ += fmt::format(
          "<td{}>{}{}</td>",
          cell.value ? fmt::format(R"( class=number data-value="{}")", *cell.value) : "",
          escape(cell.text), cell.listing.empty() ? "" : "<pre>" + escape(cell.listing) + "</pre>");
    }
    body_ += "</tr>\n";
  }
  body_ += "</tbody></table>\n";
}

void Report::text_only(const Report& other) {
  if (!other.text_.empty()) text_ += '\n' + other.text_;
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
      "'unsafe-inline'{3}\">"
      "<meta name=viewport "
      "content=\"width=device-width\"><title>{0}</title><style>{1}</style></head>\n"
      "<body><h1>{0}</h1>\n{2}{4}</body></html>\n",
      escape(title_), kStyle, body_, sorts_ ? fmt::format("; script-src '{}'", kSortingDigest) : "",
      sorts_ ? fmt::format("<script>{}</script>", kSorting) : "");
}

}  // namespace flashcast::report
