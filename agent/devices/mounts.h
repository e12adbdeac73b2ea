#pragma once

#include <sys/types.h>

#include <filesystem>
#include <string>
#include <vector>

namespace flashcast {

struct Mount {
  dev_t device = 0;
  std::filesystem::path point;
  std::string type;
  std::string source;
  std::string options;  ///< Of the file system, separated by commas.
  std::string root;     ///< The folder of the file system that appears at `point`.
};

/// This process's mounts, in the order that they were made.
std::vector<Mount> read_mounts();

}  // namespace flashcast
