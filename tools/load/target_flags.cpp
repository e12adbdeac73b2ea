#include "tools/load/target_flags.h"

namespace flashcast {

std::pair<LoadTarget, std::uint64_t> open_for_calibration(const Arguments& arguments,
                                                          const std::string& path) {
  constexpr std::uint64_t kSmallest = std::uint64_t{16} << 20;
  const std::uint64_t size =
      arguments.has("--size") ? arguments.size("--size", std::uint64_t{1} << 60) : 0;
  if (size > 0 && size < kSmallest) throw UsageError("--size: it must be at least 16 MiB");
  LoadTarget target(path, {std::max(size, kSmallest), size > 0 ? size : std::uint64_t{1} << 30,
                           true, arguments.has("--overwrite"), arguments.has("--wipe")});
  const std::uint64_t bytes = size > 0 ? size : target.bytes();
  return {std::move(target), bytes};
}

bool is_same_file(const std::string& a, const std::string& b) {
  namespace fs = std::filesystem;
  std::error_code missing;
  return fs::equivalent(a, b, missing) ||
         fs::weakly_canonical(fs::absolute(a), missing) == fs::weakly_canonical(fs::absolute(b));
}

void refuse_as_target(const std::string& file, const std::string& target) {
  if (is_same_file(file, target)) throw UsageError(file + " is the target too");
}

}  // namespace flashcast
