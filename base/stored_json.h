#pragma once

// For the sources that read stored JSON. It is slow to compile, so no header includes it.

#include <nlohmann/json.hpp>

#include "base/error.h"

namespace flashcast {

/// The library would cast a fraction, which is undefined when that is out of range.
inline const nlohmann::json& whole(const nlohmann::json& number) {
  if (!number.is_number_integer())
    throw Error("it has something else where a whole number belongs");
  return number;
}

}  // namespace flashcast
