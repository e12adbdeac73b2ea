#pragma once

#include <cstdint>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

#include "model/streams/policy_kinds.h"

namespace flashcast {
class Archive;
}

namespace flashcast::streams {

/// A policy, with a value for each of its parameters.
struct PolicySpec {
  const PolicyKind* kind = &policy_with(PolicyKind::Role::baseline);
  std::vector<std::uint64_t> values{};

  /// `parameters` is such as "chunk_size_sector=2048,decay_sec=300", and may leave some out. Throws
  /// an Error that names the choices.
  static PolicySpec parse(std::string_view kind, std::string_view parameters = {});

  [[nodiscard]] const std::string& name() const { return kind->name; }
  [[nodiscard]] bool is(PolicyKind::Role role) const { return kind->role == role; }
  [[nodiscard]] const std::vector<Parameter>& parameters() const { return kind->parameters; }
  [[nodiscard]] std::uint64_t value(std::string_view name) const;
  /// As `parse` reads them.
  [[nodiscard]] std::string parameters_text() const;

  /// With no more streams than the drive has, and chunks large enough for its table to stay small.
  [[nodiscard]] PolicySpec fitted_to(const FlashGeometry& drive) const;
  /// Says so if that rounds up its chunk size.
  [[nodiscard]] std::optional<std::string> rounding_on(const FlashGeometry& drive) const;
  /// For each parameter, the values of its grid that differ on this drive.
  [[nodiscard]] std::vector<std::vector<std::uint64_t>> grid_on(const FlashGeometry& drive) const;

  /// Of a fitted spec: the streams that it uses, and its chunks' pages as a power of two.
  [[nodiscard]] unsigned streams(const FlashGeometry& drive) const;
  [[nodiscard]] unsigned chunk_shift() const;

  /// Loading fits it to the drive.
  void transfer(Archive& archive, const FlashGeometry& drive);

  bool operator==(const PolicySpec&) const = default;
};

/// Reads `greedy` or `cost-benefit`, or throws.
Cleaning parse_cleaning(std::string_view name);

inline std::uint64_t chunks_of(const FlashGeometry& drive, unsigned chunk_shift) {
  return ((drive.pages - 1) >> chunk_shift) + 1;
}

}  // namespace flashcast::streams
