#pragma once

// Manual pages and shell completion, made from the same data as --help so that they cannot differ.

#include <string>

#include "base/process/command_line.h"

namespace flashcast {

/// In roff.
std::string manual_page(const Command& program, int section, const std::string& see_also);

std::string bash_completion(const Command& program);
std::string zsh_completion(const Command& program);
std::string fish_completion(const Command& program);

}  // namespace flashcast
