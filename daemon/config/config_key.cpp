#include "daemon/config/config_key.h"

#include <fmt/format.h>

#include <cmath>

#include "base/error.h"
#include "base/text.h"

namespace flashcast {
namespace {

/// Not a number, if it is none.
double as_number(const ConfigValue& value) {
  if (const auto* whole = std::get_if<std::int64_t>(&value.held))
    return static_cast<double>(*whole);
  const auto* real = std::get_if<double>(&value.held);
  return real != nullptr ? *real : NAN;
}

}  // namespace

std::string ConfigValue::text() const {
  const auto* found = std::get_if<std::string>(&held);
  if (found == nullptr || trim(*found).empty()) throw Error("it must be some text in quotes");
  return std::string(trim(*found));
}

std::vector<std::string> ConfigValue::texts() const {
  const auto* list = std::get_if<List>(&held);
  if (list == nullptr) return {text()};
  std::vector<std::string> items;
  for (const ConfigValue& item : *list) items.push_back(item.text());
  return items;
}

std::string ConfigValue::joined_texts() const { return fmt::to_string(fmt::join(texts(), ",")); }

bool ConfigValue::boolean() const {
  if (!std::holds_alternative<bool>(held)) throw Error("it must be true or false, without quotes");
  return std::get<bool>(held);
}

double ConfigValue::number(double low, double high) const {
  const double found = as_number(*this);
  if (found >= low && found <= high) return found;
  throw Error(fmt::format("it must be a number from {} to {}, without quotes", low, high));
}

std::int64_t ConfigValue::whole_number(std::int64_t low, std::int64_t high) const {
  const double found = as_number(*this);
  if (found >= static_cast<double>(low) && found <= static_cast<double>(high) &&
      found == std::floor(found))
    return static_cast<std::int64_t>(found);
  throw Error(fmt::format("it must be a whole number from {} to {}, without quotes", low, high));
}

std::chrono::nanoseconds ConfigValue::duration(std::chrono::nanoseconds low,
                                               std::chrono::nanoseconds high) const {
  if (!std::holds_alternative<std::string>(held))
    throw Error(R"(it must have a unit and quotes, such as "60s")");
  const std::chrono::nanoseconds found = parse_duration(text());
  if (found < low || found > high) {
    throw Error(fmt::format("it must be from {} to {}",
                            format_duration(static_cast<double>(low.count())),
                            format_duration(static_cast<double>(high.count()))));
  }
  return found;
}

std::uint64_t ConfigValue::size() const {
  return std::holds_alternative<std::int64_t>(held) ? whole_number(0, std::int64_t{1} << 62)
                                                    : parse_size(text());
}

}  // namespace flashcast
