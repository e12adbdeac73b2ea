// An attribute's number means different things to different makers. smartctl names each from its
// database of drives, but gives a default name to the rest, which may be wrong.
#pragma once

#include <optional>
#include <string>
#include <vector>

namespace flashcast::smart {

struct Attribute {
  int id = 0;
  std::string name;
  double normalised = 0;
  double raw = 0;
};

struct AtaDrive {
  std::string model;
  std::string family;  ///< Empty if smartctl does not know the drive.
  double sector_bytes = 512;
  /// More than this cannot have been written to it in its life.
  double most_bytes = 0;
  std::vector<Attribute> attributes{};
};

// Each is unset where its meaning or its unit is in doubt.
std::optional<double> host_bytes_of(const AtaDrive& drive);
std::optional<double> percent_used_of(const AtaDrive& drive);
std::optional<double> media_bytes_of(const AtaDrive& drive, double host_bytes);

bool has_a_spindle(const AtaDrive& drive);

}  // namespace flashcast::smart
