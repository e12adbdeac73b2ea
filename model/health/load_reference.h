#pragma once

#include <array>
#include <cstdint>
#include <map>
#include <optional>
#include <string>
#include <string_view>

#include "model/latency/predictor.h"
#include "model/sequential.h"

namespace flashcast {

/// Sorts a request by the load that it met, without looking at any latency: its operation and size,
/// the size and mix of what was in flight, whether it was sequential or woke the drive, and the
/// queue depth. The values are stored, so their layout belongs to the reference's file format.
class LoadClassifier {
 public:
  using Class = std::uint32_t;

  /// Requests must come about in issue order.
  Class classify(const Prediction& prediction);

  static Op op_of(Class load) { return static_cast<Op>(load >> 21 & 7); }
  /// 1 for a request that was alone, 2 for two or three in flight, 3 for four to seven, and so on.
  static unsigned depth_level(Class load) { return load & 31U; }

 private:
  SequentialDetector<std::uint64_t> sequential_;
  std::int64_t last_issue_ns_ = 0;
};

/// The requests of one load class in one window, summed.
struct LoadWindow {
  double count = 0;
  double log_latency = 0;
  double depth = 0;
  double bytes = 0;

  void add(const Outcome& outcome);
};

/// What all of one window's requests were like. A request that finds a short queue at the head of a
/// batch, or in a lull of a heavy load, is not like one on a quiet drive.
struct Surroundings {
  double requests = 0;
  double batches = 0;
  double depth = 0;

  void add(const Prediction& prediction);
  [[nodiscard]] double log_batch() const;
  [[nodiscard]] double log_depth() const;
};

/// How fast a drive has been, over its life, under each class of load.
class LoadReference {
 public:
  struct Comparison {
    double log_slowdown;
    double weight;      ///< The inverse of how much this class usually varies between windows.
    bool extrapolated;  ///< Then the slowdown is only a lower bound.
  };

  /// Nothing if the drive has not been seen under this load, nor under a shallower one like it.
  [[nodiscard]] std::optional<Comparison> compare(LoadClassifier::Class load,
                                                  const LoadWindow& window,
                                                  const Surroundings& around) const;
  void learn(LoadClassifier::Class load, const LoadWindow& window, const Surroundings& around);

  /// How many classes are known well enough to judge by.
  /// The seconds of activity that it has of the operation's commonest class.
  [[nodiscard]] double seconds_known(Op op) const;
  [[nodiscard]] std::size_t known_classes() const;

  [[nodiscard]] std::string serialize() const;
  /// Throws an Error that says what is wrong with the file.
  static LoadReference parse(std::string_view file);

 private:
  /// Running means over windows.
  struct Cell {
    double windows = 0;
    double log_latency = 0;
    double variance = 0;
    double log_depth = 0;
    double log_bytes = 0;
    double around_log_batch = 0;
    double around_log_depth = 0;

    /// Whether the surroundings are so much heavier than it knows that it cannot judge.
    [[nodiscard]] bool is_out_of_place(const Surroundings& around) const;
  };

  std::map<LoadClassifier::Class, Cell> cells_;
};

}  // namespace flashcast
