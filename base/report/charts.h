#pragma once

#include <functional>
#include <span>
#include <string>
#include <vector>

#include "base/report/report.h"

namespace flashcast::report {

enum class Unit { nanoseconds, bytes, share, number };

struct Axis {
  std::string title;
  Unit unit;
  double low;
  double high;
  bool logarithmic = false;

  /// From 0 at `low` to 1 at `high`.
  [[nodiscard]] double place(double value) const;
};

/// From the power of ten below `shortest_ns` to the one above `longest_ns`.
Axis latency_axis(std::string title, double shortest_ns, double longest_ns);

struct Series {
  std::string name;
  std::vector<std::pair<double, double>> points;
};

Chart line_chart(const Axis& x, const Axis& y, std::span<const Series> series);

struct ScatterStyle {
  bool diagonal = false;        ///< A line from corner to corner.
  std::size_t first_color = 0;  ///< So that a series has the colour that it has in another chart.
};

/// A dot for each point.
Chart scatter_chart(const Axis& x, const Axis& y, std::span<const Series> series,
                    ScatterStyle style = {});

/// Counts in cells of equal size on the axes, darker for more on a logarithmic scale.
struct Grid {
  std::size_t columns;
  std::size_t rows;
  std::function<double(std::size_t column, std::size_t row)> count;  ///< Row 0 is the lowest.
};

/// With `diagonal`, a line from corner to corner.
Chart heat_map(const Axis& x, const Axis& y, const Grid& grid, bool diagonal = false);

struct Bar {
  std::string name;
  double value;
  std::string label;
};

/// A row of cells for each name, each filled as far as its share.
Chart share_chart(std::span<const std::string> rows, std::span<const std::string> columns,
                  const std::function<double(std::size_t row, std::size_t column)>& share);

/// Lying bars, the first on top.
Chart bar_chart(std::span<const Bar> bars);

}  // namespace flashcast::report
