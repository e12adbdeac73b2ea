// Queue-based spatial distance, its four classes and their counters (Tarihi et al.'s equations 1 to
// 4).

#include <fmt/core.h>

#include <array>

#include "model/features/family.h"

namespace flashcast::features {
namespace {

enum class SpatialKind { distance, sequential, overlapped, random, strided, score, weighted_score };

constexpr std::array kKindNames{"min_distance", "is_sequential", "is_overlapped", "is_random",
                                "is_strided",   "seq_d_score",   "seq_d_wscore"};
constexpr std::size_t kLongestQueue = 32;

struct SpatialQueue {
  std::uint64_t threshold = 0;  ///< Tarihi et al.'s RT, in bytes.
  std::size_t length = 0;       ///< Tarihi et al.'s Q.

  bool operator==(const SpatialQueue&) const = default;
};

struct SpatialParameters {
  SpatialQueue window;
  SpatialKind kind;
  double decay;  ///< Per request; only for the two scores.
};

std::vector<SpatialParameters> spatial_parameters() {
  std::vector<SpatialParameters> all;
  for (const std::uint64_t threshold : {512U, 4096U, 131072U}) {
    for (const std::size_t length : {2U, 8U, 32U}) {
      for (const SpatialKind kind :
           {SpatialKind::distance, SpatialKind::sequential, SpatialKind::overlapped,
            SpatialKind::random, SpatialKind::strided}) {
        all.push_back({{threshold, length}, kind, 0});
      }
      for (const SpatialKind kind : {SpatialKind::score, SpatialKind::weighted_score}) {
        for (const double decay : {0.9, 0.99, 0.999, 0.9999}) {
          all.push_back({{threshold, length}, kind, decay});
        }
      }
    }
  }
  return all;
}

class Spatial final : public Family {
 public:
  explicit Spatial(std::span<const Wanted> wanted) {
    const std::vector<SpatialParameters> all = spatial_parameters();
    for (const auto [feature, column] : wanted) {
      const SpatialParameters& chosen = all[feature];
      find_or_add(groups_, chosen.window).outputs.push_back({chosen.kind, column, chosen.decay, 0});
    }
  }

  void arrive(const Arrival& arrival, float* row) override {
    const Request& request = arrival.request;
    const bool addressed = request.has_address();
    for (Group& group : groups_) {
      // A request without an address is far from everything, and in none of the classes.
      const Nearest nearest = addressed ? find_nearest(group.key, request.offset)
                                        : Nearest{2 * group.key.threshold, SpatialKind::distance};
      for (Output& output : group.outputs) {
        if (output.kind == SpatialKind::distance) {
          row[output.column] = static_cast<float>(nearest.distance);
        } else if (output.kind < SpatialKind::score) {
          row[output.column] = nearest.kind == output.kind ? 1 : 0;
        } else {
          const double score = addressed ? next_score(output, nearest, request) : output.score;
          row[output.column] = static_cast<float>(score);
          if (arrival.real) output.score = score;
        }
      }
    }
    if (arrival.real && addressed) {
      newest_ = (newest_ + kLongestQueue - 1) % kLongestQueue;
      recent_[newest_] = recent_[newest_ + kLongestQueue] = {request.offset, request.size};
      remembered_ = std::min(remembered_ + 1, kLongestQueue);
    }
  }

 private:
  struct Output {
    SpatialKind kind;
    std::uint16_t column;
    double decay;
    double score;
  };
  struct Group {
    SpatialQueue key;
    std::vector<Output> outputs;
  };
  struct Extent {
    std::uint64_t offset = 0;
    std::uint64_t size = 0;
  };
  struct Nearest {
    std::uint64_t distance;
    SpatialKind kind;
  };

  /// Tarihi et al. leave ties open. Here the most recent request decides.
  [[nodiscard]] Nearest find_nearest(SpatialQueue window, std::uint64_t offset) const {
    std::uint64_t distance = 2 * window.threshold;
    for (const Extent& earlier :
         std::span(recent_).subspan(newest_, std::min(window.length, remembered_))) {
      // An offset before the earlier request wraps around to a huge distance.
      const std::uint64_t past_start = offset - earlier.offset;
      if (past_start > earlier.size + window.threshold) continue;
      if (past_start < earlier.size) return {0, SpatialKind::overlapped};
      if (past_start == earlier.size) return {0, SpatialKind::sequential};
      distance = std::min(distance, past_start - earlier.size);
    }
    return {distance, distance < window.threshold ? SpatialKind::strided : SpatialKind::random};
  }

  static double next_score(const Output& output, Nearest nearest, const Request& request) {
    const double weight = output.kind == SpatialKind::score ? 1 : static_cast<double>(request.size);
    const double score =
        output.score * output.decay + (nearest.kind == SpatialKind::sequential ? weight : 0);
    return score < 1e-20 ? 0 : score;  // Subnormal numbers are slow.
  }

  std::vector<Group> groups_;
  /// A ring stored twice over, so that any window is contiguous. Newest first.
  std::array<Extent, 2 * kLongestQueue> recent_{};
  std::size_t newest_ = 0;
  std::size_t remembered_ = 0;
};

}  // namespace

FamilyInfo spatial_family() {
  FamilyInfo info{{}, make_family<Spatial>};
  for (const auto& [window, kind, decay] : spatial_parameters()) {
    std::string name = fmt::format("{}_rt{}_q{}", kKindNames[static_cast<std::size_t>(kind)],
                                   window.threshold, window.length);
    if (kind >= SpatialKind::score) name += fmt::format("_a{}", decay);
    info.features.push_back({name, true});
  }
  return info;
}

}  // namespace flashcast::features
