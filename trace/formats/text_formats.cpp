// The list of text formats, and how each is told from the others.

#include <fmt/format.h>

#include <algorithm>
#include <regex>

#include "base/text.h"
#include "trace/formats/formats.h"
#include "trace/trace_writer.h"

namespace flashcast::formats {
namespace {

struct TextFormat {
  const char* name;
  /// A line that shows the format, in any letter case. `~` is a comma or its like, and `#` a
  /// number.
  const char* sign;
  /// False if the shape says nothing of the units, or of which number means read.
  bool certain;
  const char* mapping;  ///< For a table.
  Reader (*read)(Bytes, TraceInfo&) = nullptr;
  std::array<const char*, 2> usual_headers{};  ///< As in TableFormat.
};

// The first that matches any of the opening lines is taken.
constexpr auto kTextFormats = std::to_array<TextFormat>({
    {"csv", nullptr, true, nullptr, read_trace_csv},
    {"fio-iolog", "fio version [23] iolog", true, nullptr, read_fio_log},
    {"blkparse", R"(\d+,\d+ +(\d+ +){0,2}\S*\d\.\d+ +(\d+ +)?[a-z]{1,2} .*)", true, nullptr,
     read_kernel_text},
    {"ftrace",
     R"((.* )?(block:)?block_(rq|bio|io)_\w+: .*|.*\d: +\d+,\d+ +[a-z] +[a-z]+ .*|\x23 tracer: .*|.* \[\d+\] .*\d\.\d+: +(\d+ +)?[\w:-]+:.*|<(!doctype )?html.*)",
     true, nullptr, read_kernel_text},
    {"biosnoop",
     R"((TIME\(s\)|TIMESTAMP) +COMM .*SECTOR .*LAT\(ms\).*|[\d:]+\.\d+ +\S.* \d+ +[a-z]\S* +[rwdf][a-z]* +-?\d+ +\d+ ?[rs]?( +[rs?])?( +\d+\.\d+){1,2})",
     true, nullptr, read_biosnoop},
    {"bpftrace", R"(TIME\(ms\) +DISK +COMM +PID +LAT\(ms\))", true, nullptr, refuse_bpftrace},
    {"iosnoop",
     R"((STARTs .*)?COMM .*TYPE .*LATms)",
     true,
     "time=STARTs:s,text=COMM,device=DEV,rwbs=TYPE,offset=BLOCK:sectors,size=BYTES:bytes,latency="
     "LATms:ms",
     nullptr,
     {"STARTs COMM PID TYPE DEV BLOCK BYTES LATms", "COMM PID TYPE DEV BLOCK BYTES LATms"}},
    {"iosnoop-end",
     R"(ENDs +COMM .*LATms)",
     true,
     "end=ENDs:s,text=COMM,device=DEV,rwbs=TYPE,offset=BLOCK:sectors,size=BYTES:bytes,latency="
     "LATms:ms",
     nullptr,
     {"ENDs COMM PID TYPE DEV BLOCK BYTES LATms"}},
    {"systor",
     "Timestamp~Response~IOType~LUN~Offset~Size",
     true,
     "time=Timestamp:s,latency=Response:s,op=IOType,device=LUN,offset=Offset:bytes,size=Size:bytes,"
     "other=",
     nullptr,
     {"Timestamp Response IOType LUN Offset Size"}},
    {"cloudphysics",
     "version~time~op~size~lbn",
     true,
     "time=time:us,op=op,size=size:bytes,offset=lbn:sectors,read=8/08/28/88/a8,write=a/0a/2a/8a/aa,"
     "sync=35/91,discard=42,other=*",
     nullptr,
     {"version time op size lbn"}},
    {"cloudphysics-seconds",
     "version~time~op~size~lbn",
     true,
     "time=time:s,op=op,size=size:bytes,offset=lbn:sectors,read=8/08/28/88/a8,write=a/0a/2a/8a/aa,"
     "sync=35/91,discard=42,other=*",
     nullptr,
     {"version time op size lbn"}},
    {"msr", R"(\d{15,}~[a-z][\w.-]*~\d+~(read|write)~\d+~\d+~\d+)", true,
     "time=1:100ns,device=2+3,op=4,offset=5:bytes,size=6:bytes,latency=7:100ns"},
    {"alibaba", R"(\d+~[rw]~\d+~\d+~1\d{15})", true,
     "device=1,op=2,offset=3:bytes,size=4:bytes,time=5:us"},
    {"spc", R"(\d+~\d+~\d+~[rw]~\d+\.\d+(~.*)?)", true,
     "device=1,offset=2:sectors,size=3:bytes,op=4,time=5:s"},
    {"fiu", R"(\d+ +\d+ +.+ +\d+ +\d+ +[rw] +\d+ +\d+ +[0-9a-f]{32,})", true,
     "time=1:ns,text=3,fields=9,offset=4:sectors,size=5:sectors,op=6,device=7+8"},
    {"fio-latency", R"(\d+, \d+, [0-3], \d+(, (0x)?[0-9a-f]+){0,3})", true, nullptr,
     read_fio_latency},
    {"fio2-latency", R"(\d+, \d+, [0-2], \d+(, \d+)?)", true, nullptr, read_fio2_latency},
    {"tencent", R"(\d+~\d+~\d+~[01]~\d+)", false,
     "time=1:s,offset=2:sectors,size=3:sectors,op=4,device=5,read=0,write=1"},
    {"flashnet", R"(#~#~[01]~\d+~\d+~#~#)", false,
     "latency=2:us,op=3,size=4:bytes,offset=5:bytes,time=6:ms,read=1,write=0"},
    {"replayer", R"(\d+\.\d+\s+\d+\s+\d+\s+(512|\d{4,})\s+[01])", false,
     "time=1:ms,device=2,offset=3:bytes,size=4:bytes,op=5,read=1,write=0"},
    {"disksim", R"(#\s+\d+\s+\d+\s+\d+\s+[01])", false,
     "time=1:ns,device=2,offset=3:sectors,size=4:sectors,op=5,read=1,write=0"},
});

constexpr std::size_t kMostOpeningBytes = 65536;
/// A compiler's warnings can come before a tracer's first row.
constexpr std::size_t kMostSearchedLines = 2000;
constexpr std::size_t kMostSearchedBytes = 4 * kMostOpeningBytes;
constexpr std::size_t kLongestSignedLine = 400;

std::regex pattern_of(std::string_view sign) {
  std::string pattern;
  for (const char c : sign) {
    pattern += c == '~' ? R"( *[,;\t|] *)" : c == '#' ? R"(\d+(\.\d+)?)" : std::string(1, c);
  }
  return std::regex(pattern, std::regex::icase);
}

/// Without a last line that may go on.
std::vector<std::string> lines_of(std::string_view text, bool whole) {
  std::vector<std::string> lines;
  while (!text.empty() && lines.size() < kMostSearchedLines) {
    const std::size_t end = text.find_first_of("\r\n");
    if (end == text.npos && !whole) break;
    std::string line(trim(text.substr(0, end)));
    std::erase(line, '"');
    if (!line.empty()) lines.push_back(std::move(line));
    text.remove_prefix(std::min(end, text.size() - 1) + 1);
  }
  return lines;
}

const TextFormat* match_any(std::span<const std::string> lines) {
  for (const TextFormat& format : kTextFormats) {
    if (format.sign == nullptr) {
      if (std::ranges::any_of(lines, is_trace_csv_header)) return &format;
      continue;
    }
    // Compiled once, when first needed.
    thread_local std::map<const char*, std::regex> patterns;
    if (!patterns.contains(format.sign)) patterns[format.sign] = pattern_of(format.sign);
    const std::regex& pattern = patterns[format.sign];
    for (const std::string& line : lines) {
      if (line.size() <= kLongestSignedLine && std::regex_match(line, pattern)) return &format;
    }
  }
  return nullptr;
}

/// A few lines at a time, since to try every sign on them all is slow.
const TextFormat* match(std::span<const std::string> lines) {
  constexpr std::size_t kLinesAtOnce = 200;
  for (; !lines.empty(); lines = lines.subspan(std::min(kLinesAtOnce, lines.size()))) {
    if (const TextFormat* format = match_any(lines.first(std::min(kLinesAtOnce, lines.size()))))
      return format;
  }
  return nullptr;
}

// It asks for more only while it has no answer, so a pipe that is written slowly starts at once.
const TextFormat& detect(ByteStream& text) {
  for (std::size_t wanted = 1;; wanted = 2 * text.peek().size()) {
    const std::string_view start = text.peek(wanted);
    const bool ended = start.size() < wanted;
    const TextFormat* format = match(lines_of(start, ended));
    if (format != nullptr && format->certain) return *format;
    if (format != nullptr) {
      throw Error(
          fmt::format("{} has only numbers, so its units and which code means read cannot be known",
                      text.name()),
          fmt::format(
              "it is shaped like {0}, so give --format {0} if it is that ({1}), or else --columns",
              format->name, format->mapping));
    }
    if (start.empty()) throw Error(fmt::format("{} is empty", text.name()));
    if (ended || start.size() >= kMostSearchedBytes) {
      throw Error(fmt::format("{} is in no known trace format", text.name()),
                  fmt::format("give it the header {}, or describe it with --format or --columns",
                              kTraceCsvHeader));
    }
  }
}

/// Two formats are also found with another unit, and nothing in the file says which.
const TextFormat& settle_unit(const TextFormat& format, ByteStream& text, TraceInfo& info) {
  const auto instead = [&](std::string_view name, const char* reason) -> const TextFormat& {
    info.warnings.push_back(fmt::format("{}; --format {} confirms that, and --format {} denies it",
                                        reason, name, format.name));
    return *std::ranges::find(kTextFormats, name, &TextFormat::name);
  };
  if (format.name == std::string_view("fio-latency")) {
    const FioRelease release = release_of_latency_log(text.peek(kMostOpeningBytes));
    if (release == FioRelease::likely_two)
      return instead("fio2-latency",
                     "its latencies are read as microseconds, as fio 2 logged them");
    if (release == FioRelease::likely_three)
      info.warnings.emplace_back(
          "its latencies are read as nanoseconds, but would fit as microseconds too; if fio 2 "
          "logged them, give --format fio2-latency");
  }
  if (format.name != std::string_view("cloudphysics")) return format;
  std::vector<Wide> times;
  for (const std::string& line : lines_of(text.peek(kMostOpeningBytes), true)) {
    const std::size_t start = line.find_first_of(",;\t|") + 1;
    if (const auto time =
            parse_scaled(trim(line.substr(start, line.find_first_of(",;\t|", start) - start)), 1))
      times.push_back(*time);
  }
  // The clock is the host's uptime, so in microseconds it is large, unless someone has shifted it.
  // Unix time in seconds is still small.
  if (times.empty() || times.front() >= Wide{1} << 32) return format;
  if (times.back() - times.front() < Wide{50} * times.size())
    return instead("cloudphysics-seconds",
                   "its times are small and close, and so are read as seconds");
  info.warnings.emplace_back(
      "its times are small, but are read as microseconds; if they are seconds, give --format "
      "cloudphysics-seconds");
  return format;
}

/// DiskSim's own times are milliseconds with a fraction. Its heirs' are whole nanoseconds.
std::string mapping_of(const TextFormat& format, ByteStream& text, TraceInfo& info) {
  std::string mapping = format.mapping;
  if (format.name != std::string_view("disksim")) return mapping;
  for (const std::string& line : lines_of(text.peek(kMostOpeningBytes), true)) {
    const std::string_view time = std::string_view(line).substr(0, line.find_first_of(" \t,;"));
    if (parse_scaled(time, kSecondNs).value_or(0) % kSecondNs == 0) continue;
    info.warnings.push_back(fmt::format(
        "its times have fractions, and so are read as milliseconds; --columns {} denies that",
        mapping));
    return mapping.replace(mapping.find(":ns"), 3, ":ms");
  }
  return mapping;
}

}  // namespace

Reader open_text(Bytes text, const TraceOptions& options, TraceInfo& info) {
  if (!options.columns.empty()) return read_table(std::move(text), {options.columns}, info);
  const TextFormat* format =
      options.format.empty() ? &settle_unit(detect(*text), *text, info)
                             : std::ranges::find(kTextFormats, options.format, &TextFormat::name);
  if (format == kTextFormats.end())
    throw UsageError(fmt::format("there is no format {}", quote(options.format)));
  info.format = format->name;
  if (format->read != nullptr) return format->read(std::move(text), info);
  TableFormat table{mapping_of(*format, *text, info)};
  for (const char* header : format->usual_headers) {
    if (header != nullptr) table.usual_headers.push_back(header);
  }
  return read_table(std::move(text), table, info);
}

std::vector<std::string> text_format_names() {
  std::vector<std::string> names;
  std::ranges::transform(kTextFormats, std::back_inserter(names), &TextFormat::name);
  return names;
}

}  // namespace flashcast::formats
