#pragma once

#include <string>
#include <vector>

#include "agent/devices/sysfs.h"

namespace flashcast {

struct Finding {
  enum class Level { ok, note, warning, failed };

  Level level;
  std::string subject;  ///< "kernel", or a drive's name.
  std::string check;    ///< A fixed word, for programs.
  std::string detail;
  std::string remedy{};
};

/// What this kernel supports. With the privilege, it loads the probes to find out.
std::vector<Finding> diagnose_kernel();

/// What the drive supports, from sysfs alone. It sends the drive nothing.
std::vector<Finding> diagnose_drive(const Sysfs& sysfs, const Disk& disk);

std::vector<Finding> diagnose_volume(const Disk& volume);

}  // namespace flashcast
