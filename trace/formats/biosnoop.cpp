// The biosnoop of bcc and of libbpf-tools. Some of its columns are optional, one can be empty, and
// a process's name can have spaces. So a row is taken apart from its end.

#include <algorithm>
#include <cctype>

#include "trace/formats/formats.h"

namespace flashcast::formats {
namespace {

/// From `END COMM PID [DISK] TYPE SECTOR BYTES [PATTERN] [QUEUED_MS] LATENCY_MS`.
bool arrange_biosnoop(Cells& words) {
  const auto take_last = [&] {
    const std::string_view word = words.size() > 2 ? words.back() : "";
    if (words.size() > 2) words.pop_back();
    return word;
  };
  const auto is_decimal = [](std::string_view word) { return std::ranges::count(word, '.') == 1; };
  if (words.size() < 7) return false;
  const std::string_view latency = take_last();
  if (is_decimal(words.back()) && parse_scaled(words.back(), 1) < 1'000'000) take_last();
  if (words.back().size() == 1 && !is_digits(words.back())) take_last();
  const std::string_view bytes = take_last();
  const std::string_view sector = take_last();
  std::string_view type = take_last();
  const std::string_view disk = words.back();
  // One that has run into the disk's name has both cases.
  const bool is_type =
      is_letters(type) && (std::islower(type.front()) != 0) == (std::islower(type.back()) != 0);
  if (!is_decimal(latency) || !is_digits(bytes) || !(is_digits(sector) || sector == "-1") ||
      !is_type || words.size() < 3 || (starts_with_digit(disk) && !is_digits(disk)))
    return false;
  // bcc shows whatever is no write as a read, and so a flush as a read of nothing.
  if (bytes == "0" && (type[0] == 'R' || type[0] == 'r')) type = "F";
  if (is_digits(disk) || disk == "<unknown>") type = "N";
  words = {words[0], disk, type, sector, bytes, latency};
  return true;
}

}  // namespace

Reader read_biosnoop(Bytes text, TraceInfo& info) {
  return read_table(
      std::move(text),
      {.mapping = "end=1:s,device=2,rwbs=3,offset=4:sectors,size=5:bytes,latency=6:ms",
       .arrange = arrange_biosnoop,
       .header_sign = "LAT(ms)"},
      info);
}

Reader refuse_bpftrace(Bytes text, TraceInfo& /*info*/) {
  throw Error(
      text->name() + " is from bpftrace's biosnoop, which prints no operation, offset or size",
      "use flashcast record, or the biosnoop of bcc or libbpf-tools");
}

}  // namespace flashcast::formats
