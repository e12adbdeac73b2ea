#include "base/report/time_charts.h"

#include <fmt/chrono.h>

#include <algorithm>
#include <cmath>

#include "base/report/svg.h"

namespace flashcast::report {
namespace {

constexpr double kWideWidth = 1160;
constexpr double kWideHeight = 176;
constexpr svg::PlotArea kWideArea{70, kWideWidth - 30, 38, kWideHeight - 24};
constexpr int kMostTimeTicks = 12;
constexpr double kLetterWidth = 6.6;

double share_of(const TimeAxis& time, double seconds) {
  return std::clamp((seconds - time.start_s) / (time.end_s - time.start_s), 0.0, 1.0);
}

svg::Ticks time_ticks(const TimeAxis& time) {
  if (!time.is_unix_time)
    return svg::ticks({"", Unit::nanoseconds, 1e9 * time.start_s, 1e9 * time.end_s},
                      kMostTimeTicks);
  constexpr std::int64_t kDay = 86'400;
  const double least = (time.end_s - time.start_s) / kMostTimeTicks;
  std::int64_t step = kDay * std::llround(std::ceil(least / kDay));
  for (const std::int64_t round :
       {43200, 21600, 10800, 7200, 3600, 1800, 900, 600, 300, 120, 60, 30, 15, 10, 5, 2, 1}) {
    if (static_cast<double>(round) >= least) step = round;
  }
  const auto start = static_cast<std::int64_t>(std::ceil(time.start_s));
  const std::int64_t zone = fmt::localtime(start).tm_gmtoff;
  svg::Ticks all;
  for (std::int64_t at = (start + zone + step - 1) / step * step - zone;
       static_cast<double>(at) <= time.end_s; at += step) {
    const std::tm local = fmt::localtime(at);
    all.emplace_back(share_of(time, static_cast<double>(at)),
                     step < 60     ? fmt::format("{:%T}", local)
                     : step < 7200 ? fmt::format("{:%R}", local)
                                   : fmt::format("{:%b %d %R}", local));
  }
  return all;
}

std::string marks_of(const TimeAxis& time) {
  std::string drawn;
  double free_from = 0;
  for (const TimeAxis::Mark& mark : time.marks) {
    const double left = kWideArea.across(share_of(time, mark.from_s));
    const double width = std::max(kWideArea.across(share_of(time, mark.to_s)) - left, 3.0);
    std::string band = fmt::format(
        R"(<rect class="mark" x="{:.1f}" y="{}" width="{:.1f}" height="{}"><title>{}: {}</title></rect>)",
        left, kWideArea.top, width, kWideArea.bottom - kWideArea.top, escape(mark.name),
        escape(mark.detail));
    const double name_width = kLetterWidth * static_cast<double>(mark.name.size() + 1);
    if (const double at = std::min(left, kWideWidth - name_width); at >= free_from) {
      band += svg::text(at, kWideArea.top - 4, "start", mark.name, R"( class="mark")");
      free_from = at + name_width;
    }
    drawn += mark.anchor.empty()
                 ? band
                 : fmt::format(R"(<a href="#{}">{}</a>)", escape(mark.anchor), band);
  }
  return drawn;
}

Chart framed(const TimeAxis& time, const Axis& y, const std::string& data) {
  return svg::whole(kWideWidth, kWideHeight,
                    svg::text(0, 14, "start", y.title, R"( class="title")") +
                        svg::grid_lines(kWideArea, time_ticks(time), svg::ticks(y, 4)) + data +
                        marks_of(time));
}

std::string key_of(std::span<const Layer> layers) {
  std::string drawn;
  double right = kWideArea.right;
  for (auto layer = layers.rbegin(); layer != layers.rend(); ++layer) {
    right -= kLetterWidth * static_cast<double>(layer->name.size());
    drawn += svg::text(right, 14, "start", layer->name) +
             svg::line(right - 13, 10, right - 4, 10,
                       svg::kColors.at(layer->color % svg::kColors.size()), 9);
    right -= 22;
  }
  return drawn;
}

}  // namespace

Chart stacked_time_chart(const TimeAxis& time, const std::string& title, Unit unit,
                         std::span<const Layer> layers) {
  std::vector<double> tops;
  std::vector<std::vector<double>> sums;
  for (const Layer& layer : layers) {
    tops.resize(std::max(tops.size(), layer.values.size()));
    std::ranges::transform(layer.values, tops, tops.begin(), std::plus());
    sums.push_back(tops);
  }
  const Axis y{title, unit, 0, 1.05 * std::ranges::max(tops)};
  std::string drawn = key_of(layers);
  // Each is filled down to the axis, so the highest is drawn first.
  for (std::size_t i = layers.size(); i-- > 0;) {
    std::string path = fmt::format("M{} {}", kWideArea.left, kWideArea.bottom);
    for (std::size_t column = 0; column < sums[i].size(); ++column) {
      path += fmt::format(
          "V{:.1f}H{:.1f}", kWideArea.up(y.place(sums[i][column])),
          kWideArea.across(static_cast<double>(column + 1) / static_cast<double>(tops.size())));
    }
    drawn +=
        fmt::format(R"(<path shape-rendering="crispEdges" fill="{}" d="{}V{}z"/>)",
                    svg::kColors.at(layers[i].color % svg::kColors.size()), path, kWideArea.bottom);
  }
  return framed(time, y, drawn);
}

Chart time_heat_map(const TimeAxis& time, const Axis& y, const Grid& grid) {
  return framed(time, y, svg::shaded_cells(kWideArea, grid));
}

}  // namespace flashcast::report
