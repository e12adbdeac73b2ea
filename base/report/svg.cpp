#include "base/report/svg.h"

#include <fmt/core.h>

#include <algorithm>
#include <cmath>

#include "base/text.h"

namespace flashcast::report::svg {
namespace {

constexpr std::array kShades{"#c6dbef", "#9ecae1", "#6baed6", "#4292c6",
                             "#2171b5", "#08519c", "#08306b"};

/// A step that is round in the unit, and gives at most so many ticks.
double tick_step(const Axis& axis, int most) {
  const double least = (axis.high - axis.low) / most;
  if (axis.unit == Unit::bytes) return std::exp2(std::ceil(std::log2(least)));
  double unit = 1;
  for (const double larger : {60e9, 3600e9, 86400e9}) {
    if (axis.unit == Unit::nanoseconds && least > larger / 3) unit = larger;
  }
  const double power = unit * std::pow(10, std::floor(std::log10(least / unit)));
  return power * (least <= 2 * power ? 2 : least <= 5 * power ? 5 : 10);
}

}  // namespace

Ticks ticks(const Axis& axis, int most) {
  Ticks all;
  const double step = axis.logarithmic ? 0 : tick_step(axis, most);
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

Chart whole(double width, double height, const std::string& contents) {
  return {fmt::format(R"(<svg role="img" viewBox="0 0 {} {}">{}</svg>)", width, height, contents)};
}

std::string text(double x, double y, const char* anchor, std::string_view words,
                 const std::string& more) {
  return fmt::format(R"(<text x="{:.1f}" y="{:.1f}" text-anchor="{}"{}>{}</text>)", x, y, anchor,
                     more, escape(words));
}

std::string line(double x1, double y1, double x2, double y2, const char* color, double width) {
  return fmt::format(R"(<path d="M{:.1f} {:.1f}L{:.1f} {:.1f}" stroke="{}" stroke-width="{}"/>)",
                     x1, y1, x2, y2, color, width);
}

std::string grid_lines(const PlotArea& area, const Ticks& x, const Ticks& y) {
  std::string drawn;
  for (const auto& [share, label] : x) {
    const double at = area.across(share);
    drawn += line(at, area.top, at, area.bottom + 4, "#e1e5eb") +
             text(at, area.bottom + 16, "middle", label);
  }
  for (const auto& [share, label] : y) {
    const double at = area.up(share);
    drawn += line(area.left - 4, at, area.right, at, "#e1e5eb") +
             text(area.left - 7, at + 4, "end", label);
  }
  return drawn + line(area.left, area.top, area.left, area.bottom, "#6b7280") +
         line(area.left, area.bottom, area.right, area.bottom, "#6b7280");
}

std::string shaded_cells(const PlotArea& area, const Grid& grid) {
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
  std::string drawn = fmt::format(
      R"-(<g shape-rendering="crispEdges" transform="translate({} {}) scale({} {})">)-", area.left,
      area.bottom, (area.right - area.left) / static_cast<double>(grid.columns),
      (area.top - area.bottom) / static_cast<double>(grid.rows));
  for (std::size_t i = 0; i < paths.size(); ++i)
    drawn += fmt::format(R"(<path fill="{}" d="{}"/>)", kShades[i], paths[i]);
  drawn += "</g>";

  drawn += text(area.right - 118, 14, "end", "requests in a cell: 1") +
           text(area.right - 28, 14, "start", format_count(most));
  for (std::size_t i = 0; i < kShades.size(); ++i) {
    const double left = area.right - 115 + 12 * static_cast<double>(i);
    drawn += line(left, 10, left + 12, 10, kShades[i], 9);
  }
  return drawn;
}

}  // namespace flashcast::report::svg
