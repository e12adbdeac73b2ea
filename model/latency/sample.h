#pragma once

#include <cstdint>
#include <span>
#include <vector>

#include "model/learners/feature_code.h"
#include "model/request.h"

namespace flashcast {

/// A bounded set of finished requests to learn from. When it is full the oldest row goes, except
/// that each operation keeps up to a sixteenth of the room, so that rare ones are not washed out.
class Sample {
 public:
  struct Label {
    std::uint64_t id = 0;  ///< Rises in issue order.
    float latency_ns = 0;
    float average_ns = 0;  ///< What the moving average predicted.
    Op op = Op::read;
  };

  Sample(std::size_t width, std::size_t capacity);

  void add(const Label& label, std::span<const FeatureCode> features);

  [[nodiscard]] std::size_t size() const { return rows_.size(); }
  [[nodiscard]] const Label& label(std::size_t row) const { return rows_[row].label; }
  [[nodiscard]] std::span<const FeatureCode> features(std::size_t row) const {
    return std::span(features_).subspan(row * width_, width_);
  }

  /// The row numbers, earliest request first.
  [[nodiscard]] std::vector<std::uint32_t> in_issue_order() const;

 private:
  struct Row {
    Label label;
    std::uint32_t next = 0;  ///< The next row that was added for the same operation.
  };
  struct Line {
    std::uint32_t first = 0;
    std::uint32_t last = 0;
    std::size_t count = 0;
  };

  std::uint32_t evict();

  std::size_t width_;
  std::size_t capacity_;
  std::vector<Row> rows_;
  std::vector<FeatureCode> features_;
  PerOp<Line> lines_;
};

/// Thins a busy device's requests, so that a sample spans the whole time between two retrains and
/// not only its last moments. Each operation is thinned apart, so rare ones are all kept.
class Thinner {
 public:
  explicit Thinner(std::size_t rows_per_op) : rows_per_op_(rows_per_op) {}

  bool admit(Op op) {
    const std::uint64_t expected = std::max(++seen_[op], seen_before_[op]);
    if (expected <= rows_per_op_) return true;
    // At random, since a fixed stride could lock onto a periodic workload. Knuth's MMIX generator.
    random_ = random_ * 6364136223846793005U + 1442695040888963407U;
    return static_cast<double>(random_ >> 11) * 0x1p-53 * static_cast<double>(expected) <
           static_cast<double>(rows_per_op_);
  }

  void start_period() {
    seen_before_ = seen_;
    seen_ = {};
  }

 private:
  std::uint64_t rows_per_op_;
  PerOp<std::uint64_t> seen_;
  PerOp<std::uint64_t> seen_before_;
  std::uint64_t random_ = 0;
};

}  // namespace flashcast
