#include "model/placement/curve.h"

#include "base/archive.h"

namespace flashcast::placement {
namespace {

constexpr StoredFormat kCurveFormat{"curve", 1};

void transfer_curve(Archive& archive, StoredCurve& stored) {
  auto& [random, slope, turn, slope_change, bend] = stored.curve;
  std::uint8_t simulated = stored.simulated ? 1 : 0;
  archive.numbers(random, slope, turn, slope_change, bend, simulated);
  stored.simulated = simulated != 0;
  Archive::require(random >= 0.01 && turn >= 0 && turn <= 1 &&
                   random + std::abs(slope) + std::abs(slope_change) + std::abs(bend) < 1e9);
}

}  // namespace

std::string serialize(const StoredCurve& stored) {
  StoredCurve copy = stored;
  Archive archive(0);
  transfer_curve(archive, copy);
  return archive.sealed(kCurveFormat);
}

StoredCurve parse_curve(std::string_view file) {
  StoredCurve stored;
  Archive archive(kCurveFormat, file, 4096);
  transfer_curve(archive, stored);
  return stored;
}

}  // namespace flashcast::placement
