#pragma once

#include <string>
#include <string_view>

namespace flashcast {

/// A command line as it may be kept: its arguments with spaces between them, and `***` for each
/// secret. In `arguments` each ends in a zero, as in /proc/PID/cmdline; `is_cut` says that more
/// followed.
std::string masked_command(std::string_view arguments, bool is_cut);

}  // namespace flashcast
