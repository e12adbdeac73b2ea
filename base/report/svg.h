// What the charts share.
#pragma once

#include <array>

#include "base/report/charts.h"

namespace flashcast::report::svg {

/// The first seven are Okabe and Ito's, which colour-blind readers can tell apart.
inline constexpr std::array kColors{"#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00",
                                    "#56b4e9", "#000000", "#999999", "#882255", "#999933"};

/// Where a chart's data lie.
struct PlotArea {
  double left;
  double right;
  double top;
  double bottom;

  [[nodiscard]] double across(double share) const { return left + share * (right - left); }
  [[nodiscard]] double up(double share) const { return bottom + share * (top - bottom); }
};

/// Each with its place on the axis, from 0 to 1.
using Ticks = std::vector<std::pair<double, std::string>>;

Ticks ticks(const Axis& axis, int most = 6);

Chart whole(double width, double height, const std::string& contents);
std::string text(double x, double y, const char* anchor, std::string_view words,
                 const std::string& more = {});
std::string line(double x1, double y1, double x2, double y2, const char* color, double width = 1);
std::string grid_lines(const PlotArea& area, const Ticks& x, const Ticks& y);
/// With its key, at the top right.
std::string shaded_cells(const PlotArea& area, const Grid& grid);

}  // namespace flashcast::report::svg
