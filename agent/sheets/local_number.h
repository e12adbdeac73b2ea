#pragma once

#include <optional>
#include <string_view>

namespace flashcast {

/// Reads a number whose decimal mark is `mark`, a point or a comma. It may have grouped digits, an
/// exponent, and a currency's sign or code. Nothing if it is not such a number.
std::optional<double> parse_local_number(std::string_view text, char mark);

}  // namespace flashcast
