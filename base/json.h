#pragma once

#include <nlohmann/json_fwd.hpp>
#include <string>

namespace flashcast {

/// Keys stay in the order in which they were added.
using Json = nlohmann::ordered_json;

/// The version of the daemon's payloads and replies, each of which states it.
inline constexpr int kSchema = 1;

// Text from outside may be in any encoding. Both replace what is not UTF-8.

/// On one line.
std::string to_text(const Json& json);
std::string to_indented_text(const Json& json);

}  // namespace flashcast
