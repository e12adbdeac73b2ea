#pragma once

#include <cstdint>
#include <optional>
#include <string>
#include <vector>

namespace flashcast {
class Archive;
}

namespace flashcast::streams {

/// Compares the drive's own write amplification with and without streams, and bars a policy under
/// which it has lastingly become worse. Advice that no application follows is not judged.
class RealityCheck {
 public:
  /// The drive's counters, which only rise.
  struct Reading {
    double host_bytes = 0;
    double media_bytes = 0;
    double unit_bytes = 1;  ///< Their resolution.
  };

  explicit RealityCheck(double capacity_bytes) : capacity_bytes_(capacity_bytes) {}

  /// For every traced write. It is `tagged` if it carried a stream or a hint.
  void note_write(double bytes, bool tagged) {
    traced_bytes_ += bytes;
    tagged_bytes_ += tagged ? bytes : 0;
  }

  /// `kind` is the policy that is advised. Returns true if this reading bars it.
  bool add(const Reading& reading, const std::string& kind);

  /// Over the last span of an eighth of the drive, and over those in which nothing was advised or
  /// nothing followed the advice.
  [[nodiscard]] std::optional<double> latest() const { return positive(latest_); }
  [[nodiscard]] std::optional<double> without_streams() const { return positive(baseline_); }

  [[nodiscard]] std::vector<std::string> barred() const;

  void transfer(Archive& archive);

 private:
  struct Bar {
    std::string kind;
    std::uint32_t spans_left = 0;
  };

  static std::optional<double> positive(double value) {
    return value > 0 ? std::optional(value) : std::nullopt;
  }
  bool judge(const std::string& kind);

  double capacity_bytes_;
  std::optional<Reading> start_;
  std::string kind_;  ///< At the start of the span.
  double traced_bytes_ = 0;
  double tagged_bytes_ = 0;
  double latest_ = 0;
  double baseline_ = 0;
  std::uint32_t worse_spans_ = 0;
  std::vector<Bar> bars_;
};

}  // namespace flashcast::streams
