#pragma once

#include <cstdint>
#include <memory>
#include <span>
#include <string>
#include <string_view>
#include <vector>

#include "model/streams/geometry.h"

namespace flashcast::streams {

class ChunkPolicy;
class Policy;
struct PolicySpec;

/// The most chunks in the table of any policy.
inline constexpr std::uint64_t kMostChunks = std::uint64_t{1} << 20;

// Parameters of these names are fitted to the drive.
inline constexpr const char* kChunkParameter = "chunk_size_sector";
inline constexpr const char* kStreamsParameter = "streams";

struct Parameter {
  std::string name;
  std::uint64_t usual;
  std::vector<std::uint64_t> grid;  ///< The values that a tuner tries, rising.
  std::uint64_t most = std::uint64_t{1} << 31;
};

/// All that the rest of the code knows of a stream policy.
struct PolicyKind {
  enum class Role : std::uint8_t {
    baseline,  ///< No streams.
    policy,
    chooser,  ///< Tries the policies on the live writes, and uses the best.
    oracle,   ///< Knows the future, so it can only be simulated.
  };

  /// How an application's look-up gets a write's stream from the shared table.
  enum class Lookup : std::uint8_t {
    none,
    lifetime_rule,             ///< From the chunk's past, by the learned rule.
    chunk_stream,              ///< The chunk's own.
    chunk_stream_or_previous,  ///< The same, unless the write goes on from the one before.
  };

  std::string name;
  Role role = Role::policy;
  Lookup lookup = Lookup::none;
  std::vector<Parameter> parameters{};
  std::uint64_t most_chunks = kMostChunks;
  /// It goes by who writes. A look-up by address gets the stream of the last write near there.
  bool needs_sources = false;
  bool goes_by_hints = false;  ///< Of all that is known of a source, it takes only those.

  // Each takes a spec that is fitted to the drive. A policy has one of the two; the oracle neither.
  std::unique_ptr<Policy> (*make)(const PolicySpec&, const FlashGeometry&) = nullptr;
  std::unique_ptr<ChunkPolicy> (*make_by_chunk)(const PolicySpec&, const FlashGeometry&) = nullptr;

  /// The parameters of each setting that the chooser starts its trials with.
  std::vector<std::string> (*trial_settings)(const FlashGeometry&) = nullptr;

  /// Whether the tagging program's map can hold its advice.
  [[nodiscard]] bool can_be_tagged() const {
    return role == Role::chooser || needs_sources || make_by_chunk != nullptr;
  }
};

/// In the order in which reports list them: the baseline first, and the oracle last.
std::span<const PolicyKind> policy_kinds();
std::vector<std::string> policy_names();

/// In any letter case. Throws an Error that names the choices.
const PolicyKind& policy_named(std::string_view name);
/// The first that has it.
const PolicyKind& policy_with(PolicyKind::Role role);
const PolicyKind& policy_with(PolicyKind::Lookup lookup);

}  // namespace flashcast::streams
