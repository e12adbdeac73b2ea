#pragma once

#include <map>
#include <string>
#include <string_view>

namespace flashcast::sql {

/// The value of a variable of pgbench.
struct Value {
  enum class Type { unknown, integer, real, boolean, text };

  Type type = Type::unknown;  ///< Unknown if it comes from a query or a program.
  double number = 0;
  std::string text{};
  bool varies = false;  ///< From one run to the next.

  /// A number if the text is one.
  static Value of_text(std::string_view text);
  [[nodiscard]] std::string printed() const;
};

using Variables = std::map<std::string, Value, std::less<>>;

/// As pgbench does it: each `:name` is replaced as text, also within a string or an identifier. One
/// whose value is unknown becomes a parameter where it stands alone, or is all of a string. With
/// `keeps_varying`, so does one that varies, with the type that its text would have had.
std::string with_variables(std::string_view statement, const Variables& variables,
                           bool keeps_varying);

}  // namespace flashcast::sql
