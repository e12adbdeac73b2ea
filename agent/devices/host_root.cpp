#include "agent/devices/host_root.h"

#include <cstdlib>

namespace flashcast {

std::filesystem::path host_root() {
  const char* root = std::getenv("FLASHCAST_HOST_ROOT");
  return root != nullptr ? root : "";
}

std::filesystem::path host_path(const std::filesystem::path& path) {
  const std::filesystem::path root = host_root();
  return root.empty() || path.is_relative() ? path : root / path.relative_path();
}

std::filesystem::path plain_path(const std::filesystem::path& path) {
  return (path / "").lexically_normal().parent_path();
}

}  // namespace flashcast
