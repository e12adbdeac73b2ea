#pragma once

#include "tools/layout/problem.h"

namespace flashcast::layout {

/// What would apply a layout. Nothing here runs them.
struct Commands {
  std::vector<std::string> shell;  ///< As root, and first.
  std::vector<std::string> sql;
  std::vector<std::string> notes;
};

/// Objects with the same shares get one tablespace: in the target's folder if they lie on one that
/// has a folder, and otherwise on a new logical volume of `volume_group`. It has their
/// `spare_bytes`, as far as its targets have room.
Commands commands_for(const Problem& problem, const Layout& layout,
                      const std::string& volume_group);

/// Each result is one printable line, whatever the text holds.
std::string sql_identifier(std::string_view name);
std::string sql_string(std::string_view text);
std::string shell_word(std::string_view text);

}  // namespace flashcast::layout
