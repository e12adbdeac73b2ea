#pragma once

#include <array>
#include <functional>
#include <string_view>

#include "agent/devices/extents.h"
#include "model/request.h"

namespace flashcast {

inline constexpr unsigned kLifetimeHints = 4;

struct HintedFile {
  std::filesystem::path path;
  std::uint64_t bytes = 0;
  unsigned before = 0;
  unsigned after = 0;
  std::string problem{};  ///< If it could not be mapped or changed.
};

struct HintPass {
  /// For an offset on the disk: 1 to 4 from short to extreme, or 0 for no advice. If it throws an
  /// Error, that becomes the file's problem.
  std::function<unsigned(std::uint64_t)> stream_at;
  bool dry_run = false;
  /// Returns whether to go on.
  std::function<bool(const HintedFile&)> on_file;
};

/// Gives each regular file under `root` the lifetime hint of the median of its blocks, or takes its
/// hint away if there is no advice. It follows no link, and stays in the file system.
void apply_hints(const std::filesystem::path& root, const Placement& placement,
                 const HintPass& pass);

}  // namespace flashcast
