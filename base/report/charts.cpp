#include "base/report/charts.h"

#include <fmt/core.h>

#include <algorithm>
#include <cmath>
#include <set>

#include "base/report/svg.h"

namespace flashcast::report {
namespace {

constexpr double kWidth = 560;
constexpr double kHeight = 340;
constexpr double kLeft = 78;
constexpr double kRight = kWidth - 28;
constexpr double kTop = 26;
constexpr double kBottom = kHeight - 42;

constexpr svg::PlotArea kArea{kLeft, kRight, kTop, kBottom};

using svg::kColors;
using svg::line;
using svg::text;

double across(double share) { return kArea.across(share); }
double up(double share) { return kArea.up(share); }

std::string axes(const Axis& x, const Axis& y) {
  return svg::grid_lines(kArea, svg::ticks(x), svg::ticks(y)) +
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
  return svg::whole(kWidth, kHeight, drawn);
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
  return svg::whole(kWidth, kHeight, drawn);
}

Chart heat_map(const Axis& x, const Axis& y, const Grid& grid, bool diagonal) {
  std::string drawn = axes(x, y) + svg::shaded_cells(kArea, grid);
  if (diagonal) drawn += line(kLeft, kBottom, kRight, kTop, kColors[1]);
  return svg::whole(kWidth, kHeight, drawn);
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
  return svg::whole(kWidth, y, drawn);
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
  return svg::whole(kWidth, y, drawn);
}

}  // namespace flashcast::report
