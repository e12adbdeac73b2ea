// Charts of a page's full width, which line up one below another.
#pragma once

#include "base/report/charts.h"

namespace flashcast::report {

struct TimeAxis {
  /// A band across the chart.
  struct Mark {
    double from_s;
    double to_s;
    std::string name;
    std::string detail;  ///< Shown when it is pointed at.
    std::string anchor;  ///< The ID of what it leads to, if anything.
  };

  double start_s = 0;
  double end_s = 0;
  bool is_unix_time = false;  ///< It is then labelled with local times of day.
  std::vector<Mark> marks{};
};

struct Layer {
  std::string name;
  std::vector<double> values;  ///< One for each of the axis's equal parts.
  std::size_t color = 0;
};

/// The first layer lies lowest. There must be a value above 0.
Chart stacked_time_chart(const TimeAxis& time, const std::string& title, Unit unit,
                         std::span<const Layer> layers);
Chart time_heat_map(const TimeAxis& time, const Axis& y, const Grid& grid);

}  // namespace flashcast::report
