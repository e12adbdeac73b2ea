#pragma once

#include <span>
#include <string>
#include <vector>

#include "tools/evaluate/dataset.h"

namespace flashcast {

/// A figure that the requests do not define, such as R² of equal latencies, is NaN.
struct Scores {
  std::size_t requests = 0;
  double mean_error_ns = 0;
  double r2 = 0;
  double r2_log = 0;
  double p99_coverage = 0;
  /// The chance that one of the slowest 5% has a higher prediction than one of the others.
  double roc_auc = 0;
};

struct Scorecard {
  struct Group {
    std::string name;
    Scores scores;
  };

  Scores overall;
  std::vector<Group> operations;
  std::vector<Group> latency_bins;  ///< By measured latency, in powers of ten.
};

/// Over the reads for which there was a forecast.
struct ReadScores {
  std::size_t reads = 0;
  double mean_error_ns = 0;
  double p99_coverage = 0;
  /// The chance that a read among the slowest 5% of its size has a higher prediction than another
  /// of that size. Sizes go by powers of two.
  double auc_for_size = 0;
};

/// With `has_forecast_bounds`, the p99 bounds are the forecast's own.
ReadScores score_reads(std::span<const Dataset::Label> labels, std::span<const float> predicted_ns,
                       bool has_forecast_bounds = false);

/// `labels` are in issue order. The p99 bound is calibrated as it goes, on requests that had
/// finished.
Scorecard score(std::span<const Dataset::Label> labels, std::span<const float> predicted_ns);

double mean_error_ns(std::span<const Dataset::Label> labels, std::span<const float> predicted_ns);

}  // namespace flashcast
