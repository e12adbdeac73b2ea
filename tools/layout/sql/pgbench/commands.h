#pragma once

#include <string>
#include <string_view>
#include <vector>

namespace flashcast::sql {

/// One piece of a script for psql or pgbench.
struct ScriptCommand {
  enum class Kind {
    statement,  ///< Without its comments.
    meta,       ///< A line after its backslash, with its continuations.
    comment,    ///< One to the end of a line, after its dashes.
  };

  Kind kind;
  std::string text;
  std::size_t line;
  /// A statement that `\;` ends is sent with the next one. A comment trails a statement that ends
  /// on its line.
  bool is_joined = false;
};

/// A statement ends at a semicolon outside brackets, or at a meta-command. Errors name the line.
std::vector<ScriptCommand> split_script(std::string_view text, const std::string& name);

}  // namespace flashcast::sql
