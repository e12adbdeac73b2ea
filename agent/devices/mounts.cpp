#include "agent/devices/mounts.h"

#include <sys/sysmacros.h>

#include <sstream>

#include "base/io/files.h"

namespace flashcast {
namespace {

/// The kernel writes a space as `\040`, and so on.
std::string unescape(const std::string& text) {
  std::string plain;
  for (std::size_t i = 0; i < text.size(); ++i) {
    if (text[i] == '\\' && i + 3 < text.size()) {
      plain += static_cast<char>(std::strtol(text.substr(i + 1, 3).c_str(), nullptr, 8));
      i += 3;
    } else {
      plain += text[i];
    }
  }
  return plain;
}

}  // namespace

std::vector<Mount> read_mounts() {
  std::vector<Mount> mounts;
  std::istringstream table(read_attribute("/proc/self/mountinfo").value_or(""));
  for (std::string line; std::getline(table, line);) {
    // ID PARENT MAJOR:MINOR ROOT POINT OPTIONS [TAG...] - TYPE SOURCE OPTIONS
    std::istringstream fields(line);
    std::string skipped;
    std::string root;
    std::string point;
    unsigned major_number = 0;
    unsigned minor_number = 0;
    char colon = 0;
    fields >> skipped >> skipped >> major_number >> colon >> minor_number >> root >> point;
    while (fields >> skipped && skipped != "-") {
    }
    Mount mount{makedev(major_number, minor_number), unescape(point)};
    if (fields >> mount.type >> mount.source >> mount.options) {
      mount.source = unescape(mount.source);
      mount.root = unescape(root);
      mounts.push_back(std::move(mount));
    }
  }
  return mounts;
}

}  // namespace flashcast
