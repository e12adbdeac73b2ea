#include "base/report/charts.h"

#include <fmt/core.h>

#include <algorithm>
#include <array>
#include <cmath>
#include <set>

#include "base/text.h"

namespace flashcast::report {
namespace {

constexpr double kWidth = 560;
constexpr double kHeight = 340;
constexpr double kLeft = 78;
constexpr double kRight = kWidth - 28;
constexpr double kTop = 26;
constexpr double kBottom = kHeight - 42;

/// Okabe and Ito's, which colour-blind readers can tell apart.
constexpr std::array kColors{"#0072b2", "#d55e00", "#009e73", "#cc79a7",
                             "#e69f00", "#56b4e9", "#000000"};
constexpr std::array kShades{"#c6dbef", "#9ecae1", "#6baed6", "#4292c6",
                             "#2171b5", "#08519c", "#08306b"};

double across(double share) { return std::lerp(kLeft, kRight, share); }
double up(double share) { return std::lerp(kBottom, kTop, share); }

Chart svg(double height, const std::string& contents) {
  return {fmt::format(R"(<svg role="img" viewBox="0 0 {} {}">{}</svg>)", kWidth, height, contents)};
}

std::string text(double x, double y, const char* anchor, std::string_view words,
                 const std::string& more = {}) {
  return fmt::format(R"(<text x="{:.1f}" y="{:.1f}" text-anchor="{}"{}>{}</text>)", x, y, anchor,
                     more, escape(words));
}

std::string line(double x1, double y1, double x2, double y2, const char* color, double width = 1) {
  return fmt::format(R"(<path d="M{:.1f} {:.1f}L{:.1f} {:.1f}" stroke="{}" stroke-width="{}"/>)",
                     x1, y1, x2, y2, color, width);
}

/// A step that is round in the unit, and gives at most six ticks.
double tick_step(const Axis& axis) {
  const double least = (axis.high - axis.low) / 6;
  if (axis.unit == Unit::bytes) return std::exp2(std::ceil(std::log2(least)));
  double unit = 1;
  for (const double larger : {60e9, 3600e9, 86400e9}) {
    if (axis.unit == Unit::nanoseconds && least > larger / 3) unit = larger;
  }
  const double power = unit * std::pow(10, std::floor(std::log10(least / unit)));
  return power * (least <= 2 * power ? 2 : least <= 5 * power ? 5 : 10);
}

std::vector<std::pair<double, std::string>> ticks(const Axis& axis) {
  std::vector<std::pair<double, std::string>> all;
  const double step = axis.logarithmic ? 0 : tick_step(axis);
  for (int i = 0; i < 20; ++i) {
    const double value = axis.logarithmic ? std::pow(10, std::ceil(std::log10(axis.low) - 1e-6) + i)
                                          : (std::ceil(axis.low / step) + i) * step;
    if (value > axis.high * 1.0001) break;
    all.emplace_back(axis.place(value), value == 0 ? "0"
                                        : axis.unit == Unit::share
                                            ? fmt::format("{:g}%", 100 * value)
                                        : axis.unit == Unit::number ? fmt::format("{:g}", value)
                                        : axis.unit == Unit::bytes  ? format_size(value)
                                                                    : format_duration(value));
  }
  return all;
}

std::string axes(const Axis& x, const Axis& y) {
  std::string drawn;
  for (const auto& [share, label] : ticks(x)) {
    drawn += line(across(share), kTop, across(share), kBottom + 4, "#e1e5eb") +
             text(across(share), kBottom + 16, "middle", label);
  }
  for (const auto& [share, label] : ticks(y)) {
    drawn += line(kLeft - 4, up(share), kRight, up(share), "#e1e5eb") +
             text(kLeft - 7, up(share) + 4, "end", label);
  }
  return drawn + line(kLeft, kTop, kLeft, kBottom, "#6b7280") +
         line(kLeft, kBottom, kRight, kBottom, "#6b7280") +
         text(across(0.5), kHeight - 8, "middle", x.title) +
         text(-up(0.5), 12, "middle", y.title, R"-( transform="rotate(-90)")-");
}

std::string legend_of(std::span<const Series> series, std::size_t first_color = 0) {
  std::string drawn;
  double left = kLeft;
  double top = 8;
  for (std::size_t i = 0; i < series.size(); ++i) {
    if (left > kLeft && left + 15 + 6.4 * static_cast<double>(series[i].name.size()) > kWidth) {
      left = kLeft;
      top += 11;
    }
    drawn += line(left, top, left + 12, top, kColors[(first_color + i) % kColors.size()], 3) +
             text(left + 15, top + 4, "start", series[i].name);
    left += 22 + 6.4 * static_cast<double>(series[i].name.size());
  }
  return drawn;
}

}  // namespace

double Axis::place(double value) const {
  const double share = logarithmic ? std::log(std::max(value, low) / low) / std::log(high / low)
                                   : (value - low) / (high - low);
  return std::clamp(share, 0.0, 1.0);
}

Axis latency_axis(std::string title, double shortest_ns, double longest_ns) {
  const double low = std::pow(10, std::floor(std::log10(std::max(shortest_ns, 1.0))));
  return {std::move(title), Unit::nanoseconds, low,
          std::pow(10, std::ceil(std::log10(std::max(longest_ns, 2 * low)))), true};
}

Chart line_chart(const Axis& x, const Axis& y, std::span<const Series> series) {
  std::string drawn = axes(x, y) + legend_of(series);
  for (std::size_t i = 0; i < series.size(); ++i) {
    const char* color = kColors[i % kColors.size()];
    std::string points;
    for (const auto& [at, value] : series[i].points)
      points += fmt::format("{:.1f},{:.1f} ", across(x.place(at)), up(y.place(value)));
    drawn += fmt::format(R"(<polyline points="{}" fill="none" stroke="{}" stroke-width="2"/>)",
                         points, color);
  }
  return svg(kHeight, drawn);
}

Chart scatter_chart(const Axis& x, const Axis& y, std::span<const Series> series,
                    ScatterStyle style) {
  std::string drawn = axes(x, y) + legend_of(series, style.first_color);
  if (style.diagonal) drawn += line(kLeft, kBottom, kRight, kTop, "#6b7280");
  for (std::size_t i = 0; i < series.size(); ++i) {
    std::set<std::pair<long, long>> dots;
    for (const auto& [at, value] : series[i].points)
      dots.emplace(std::lround(across(x.place(at))), std::lround(up(y.place(value))));
    std::string path;
    for (const auto& [left, top] : dots) path += fmt::format("M{} {}h0", left, top);
    drawn += fmt::format(
        R"(<path d="{}" stroke="{}" stroke-width="{}" stroke-linecap="round" opacity=".75"/>)",
        path, kColors[(style.first_color + i) % kColors.size()], dots.size() < 50 ? 7 : 2);
  }
  return svg(kHeight, drawn);
}

Chart heat_map(const Axis& x, const Axis& y, const Grid& grid, bool diagonal) {
  double most = 1;
  for (std::size_t i = 0; i < grid.columns * grid.rows; ++i)
    most = std::max(most, grid.count(i / grid.rows, i % grid.rows));
  // One path for each shade, in the grid's own units, keeps the page small.
  std::array<std::string, kShades.size()> paths;
  for (std::size_t i = 0; i < grid.columns * grid.rows; ++i) {
    const double count = grid.count(i / grid.rows, i % grid.rows);
    if (count < 1) continue;
    const double depth = most > 1 ? std::log(count) / std::log(most) : 1;
    paths.at(std::lround(depth * (kShades.size() - 1))) +=
        fmt::format("M{} {}h1v1h-1z", i / grid.rows, i % grid.rows);
  }
  std::string drawn =
      axes(x, y) +
      fmt::format(R"-(<g shape-rendering="crispEdges" transform="translate({} {}) scale({} {})">)-",
                  kLeft, kBottom, (kRight - kLeft) / static_cast<double>(grid.columns),
                  (kTop - kBottom) / static_cast<double>(grid.rows));
  for (std::size_t i = 0; i < paths.size(); ++i)
    drawn += fmt::format(R"(<path fill="{}" d="{}"/>)", kShades[i], paths[i]);
  drawn += "</g>";
  if (diagonal) drawn += line(kLeft, kBottom, kRight, kTop, kColors[1]);

  drawn += text(kRight - 118, 14, "end", "requests in a cell: 1") +
           text(kRight - 28, 14, "start", format_count(most));
  for (std::size_t i = 0; i < kShades.size(); ++i) {
    const double left = kRight - 115 + 12 * static_cast<double>(i);
    drawn += line(left, 10, left + 12, 10, kShades[i], 9);
  }
  return svg(kHeight, drawn);
}

Chart share_chart(std::span<const std::string> rows, std::span<const std::string> columns,
                  const std::function<double(std::size_t row, std::size_t column)>& share) {
  constexpr double kPitch = 18;
  constexpr double kStart = 180;
  const auto shortened = [](const std::string& name, std::size_t most) {
    std::size_t cut = name.size() - std::min(name.size(), most);
    while (cut < name.size() && (name[cut] & 0xC0) == 0x80) ++cut;
    return fmt::format("{}{}", cut == 0 ? "" : "~", std::string_view(name).substr(cut));
  };
  const double cell = (kWidth - kStart - 40) / static_cast<double>(columns.size());
  const auto left = [&](std::size_t column) { return kStart + cell * static_cast<double>(column); };
  std::string drawn;
  for (std::size_t column = 0; column < columns.size(); ++column) {
    drawn += text(left(column) + 4, 64, "start", shortened(columns[column], 13),
                  fmt::format(R"x( transform="rotate(-45 {:.1f} 64)")x", left(column) + 4));
  }
  double y = 78;
  for (std::size_t row = 0; row < rows.size(); ++row, y += kPitch) {
    drawn += text(kStart - 6, y + 4, "end", shortened(rows[row], 27));
    for (std::size_t column = 0; column < columns.size(); ++column) {
      drawn += line(left(column), y, left(column) + cell - 2, y, "#e4e8ee", 14);
      if (const double filled = share(row, column); filled > 0)
        drawn += line(left(column), y, left(column) + filled * (cell - 2), y, kColors[0], 14);
    }
  }
  return svg(y, drawn);
}

Chart bar_chart(std::span<const Bar> bars) {
  constexpr double kPitch = 20;
  double most = 1e-12;
  double start = 60;
  for (const Bar& bar : bars) {
    most = std::max(most, bar.value);
    start = std::clamp(12 + 6.6 * static_cast<double>(bar.name.size()), start, kWidth / 2);
  }
  std::string drawn;
  double y = 16;
  for (const Bar& bar : bars) {
    const double end = start + (kWidth - start - 70) * std::max(bar.value, 0.0) / most;
    drawn += text(start - 6, y + 4, "end", bar.name) + line(start, y, end, y, kColors[0], 14) +
             text(end + 5, y + 4, "start", bar.label);
    y += kPitch;
  }
  return svg(y, drawn);
}

}  // namespace flashcast::report
