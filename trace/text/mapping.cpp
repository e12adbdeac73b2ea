#include "trace/text/mapping.h"

#include <fmt/core.h>

#include <algorithm>

#include "base/error.h"
#include "base/io/csv.h"
#include "base/numbers.h"
#include "base/text.h"

namespace flashcast::formats {
namespace {

using Column = Mapping::Column;

std::vector<std::string> split(std::string_view text, char separator) {
  csv::Splitter splitter;
  if (!splitter.split(text, separator)) throw Error("a quote is opened and never closed");
  return {splitter.fields().begin(), splitter.fields().end()};
}

Column plain_column(std::string_view name) {
  Column column{std::string(trim(name))};
  const std::optional<std::uint64_t> number = parse_whole(column.name);
  if (column.name.empty() || number == 0U)
    throw Error("a column is a name in the header, or a number from 1");
  if (number) column.position = *number - 1;
  return column;
}

/// `COLUMN:UNIT`, where the unit may have a factor, as in `100ns` or `4KiB`.
Column column_with_unit(std::string_view text, bool is_time) {
  const std::size_t colon = text.rfind(':');
  if (colon == text.npos) {
    throw Error(is_time ? "it needs a unit, such as :ns, :us, :ms or :s"
                        : "it needs a unit, such as :bytes, :sectors or :4KiB");
  }
  Column column = plain_column(text.substr(0, colon));
  std::string unit = to_lower(trim(text.substr(colon + 1)));
  if (unit == "bytes") unit = "b";
  if (unit == "sectors") unit = "512b";
  if (unit.find_first_of("0123456789") != 0) unit.insert(0, 1, '1');
  column.scale =
      is_time ? parse_duration(unit).count() : static_cast<std::int64_t>(parse_size(unit));
  if (column.scale < 1 || column.scale > std::int64_t{1} << 47)
    throw Error("that unit is too small or too large");
  return column;
}

void apply(Mapping& mapping, const std::string& key, std::string_view value) {
  if (key == "time" || key == "end") {
    mapping.time = column_with_unit(value, true);
    mapping.time_is_end = key == "end";
  } else if (key == "op" || key == "rwbs") {
    mapping.op = plain_column(value);
    mapping.op_is_rwbs = key == "rwbs";
  } else if (key == "offset" || key == "size") {
    (key == "size" ? mapping.size : mapping.offset) = column_with_unit(value, false);
  } else if (key == "latency") {
    mapping.latency = column_with_unit(value, true);
  } else if (key == "action") {
    mapping.action = plain_column(value);
  } else if (key == "issue" || key == "complete") {
    const EventKind kind = key == "issue" ? EventKind::issue : EventKind::complete;
    std::erase_if(mapping.actions, [&](const auto& each) { return each.second == kind; });
    for (const std::string& word : split(value, '/')) mapping.actions[to_lower(word)] = kind;
  } else if (key == "text") {
    mapping.text = plain_column(value);
  } else if (key == "fields") {
    mapping.fields = parse_whole(value).value_or(0);
  } else if (key == "device") {
    for (const std::string& part : split(value, '+')) mapping.device.push_back(plain_column(part));
  } else if (const auto* op = std::ranges::find(kAllOps, key, name_of); op != kAllOps.end()) {
    for (const std::string& word : split(value, '/')) mapping.words[to_lower(word)] = *op;
  } else {
    throw Error(
        "the keys are time or end, op or rwbs, offset, size, latency, device, text, fields, "
        "action, issue, complete, read, write, sync, discard and other");
  }
}

}  // namespace

std::optional<EventKind> event_lettered(std::string_view letter) {
  const std::size_t at =
      letter.size() == 1 ? std::string_view("DIQRCdiqrc").find(letter[0]) : letter.npos;
  return at != letter.npos ? std::optional(static_cast<EventKind>(at % 5)) : std::nullopt;
}

Mapping Mapping::parse(std::string_view text) {
  Mapping mapping;
  for (const char* letter : {"d", "i", "q", "r", "c"})
    mapping.actions[letter] = event_lettered(letter).value_or(EventKind::issue);
  std::string part(text);
  try {
    for (const std::string& each : split(text, ',')) {
      part = each;
      const std::size_t equals = part.find('=');
      if (equals == part.npos) throw Error("it should be KEY=VALUE");
      apply(mapping, to_lower(trim(part.substr(0, equals))),
            trim(std::string_view(part).substr(equals + 1)));
    }
  } catch (const Error& error) {
    throw UsageError(fmt::format("--columns: {}: {}", quote(part), error.what()));
  }
  if (!mapping.op || !mapping.offset || !mapping.size)
    throw UsageError("--columns: op, offset and size must all be mapped");
  if (mapping.action && (!mapping.time || mapping.time_is_end || mapping.latency))
    throw UsageError("--columns: action needs time, and gives the latency itself");
  if (mapping.time_is_end && !mapping.latency) throw UsageError("--columns: end needs latency too");
  return mapping;
}

std::vector<Column*> Mapping::mapped_columns() {
  std::vector<Column*> columns{&time, &op, &offset, &size, &latency, &action, &text};
  for (Column& column : device) columns.push_back(&column);
  std::erase_if(columns, [](const Column* column) { return !*column; });
  return columns;
}

}  // namespace flashcast::formats
