#include "trace/formats/formats.h"

#include <fmt/format.h>

#include <algorithm>
#include <filesystem>
#include <regex>
#include <set>

#include "base/text.h"
#include "trace/record/recording.h"
#include "trace/trace_writer.h"

namespace flashcast {
namespace formats {
namespace {

namespace fs = std::filesystem;

struct TextFormat {
  const char* name;
  /// A line that shows the format, in any letter case. `~` is a comma or its like, and `#` a
  /// number.
  const char* sign;
  /// False if the shape says nothing of the units, or of which number means read.
  bool certain;
  const char* mapping;  ///< For a table.
  Reader (*read)(Bytes, TraceInfo&) = nullptr;
};

// The first that matches any of the opening lines is taken.
constexpr auto kTextFormats = std::to_array<TextFormat>({
    {"csv", nullptr, true, nullptr, read_trace_csv},
    {"fio-iolog", "fio version [23] iolog", true, nullptr, read_fio_log},
    {"blkparse", R"(\d+,\d+ +\d+ +\d+ +\d+\.\d+ +\d+ +[a-z]{1,2} .*)", true, nullptr,
     read_blkparse},
    {"ftrace",
     R"(.* \d+(\.\d+)?: +(block:)?block_\w+:.*|\x23 tracer: .*|.* \[\d+\] .*\d\.\d+: +(\d+ +)?[\w:-]+:.*|<(!doctype )?html.*)",
     true, nullptr, read_ftrace},
    {"biosnoop",
     R"((TIME\(s\)|TIMESTAMP) +COMM .*SECTOR .*LAT\(ms\).*|[\d:]+\.\d+ +\S.* \d+ +[a-z]\S* +[rwdf][a-z]* +-?\d+ +\d+ ?[rs]?( +[rs?])?( +\d+\.\d+){1,2})",
     true, nullptr, read_biosnoop},
    {"bpftrace", R"(TIME\(ms\) +DISK +COMM +PID +LAT\(ms\))", true, nullptr, refuse_bpftrace},
    {"iosnoop", R"(STARTs .*COMM .*LATms)", true,
     "time=STARTs:s,text=COMM,device=DEV,rwbs=TYPE,offset=BLOCK:sectors,size=BYTES:bytes,latency="
     "LATms:ms"},
    {"iosnoop-end", R"(ENDs +COMM .*LATms)", true,
     "end=ENDs:s,text=COMM,device=DEV,rwbs=TYPE,offset=BLOCK:sectors,size=BYTES:bytes,latency="
     "LATms:ms"},
    {"systor", "Timestamp~Response~IOType~LUN~Offset~Size", true,
     "time=Timestamp:s,latency=Response:s,op=IOType,device=LUN,offset=Offset:bytes,size=Size:bytes,"
     "other="},
    {"cloudphysics", "version~time~op~size~lbn", true,
     "time=time:us,op=op,size=size:bytes,offset=lbn:sectors,read=8/08/28/88/a8,write=a/0a/2a/8a/aa,"
     "sync=35/91,discard=42,other=*"},
    {"cloudphysics-seconds", "version~time~op~size~lbn", true,
     "time=time:s,op=op,size=size:bytes,offset=lbn:sectors,read=8/08/28/88/a8,write=a/0a/2a/8a/aa,"
     "sync=35/91,discard=42,other=*"},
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
  while (!text.empty() && lines.size() < 200) {
    const std::size_t end = text.find_first_of("\r\n");
    if (end == text.npos && !whole) break;
    std::string line(trim(text.substr(0, end)));
    std::erase(line, '"');
    if (!line.empty()) lines.push_back(std::move(line));
    text.remove_prefix(std::min(end, text.size() - 1) + 1);
  }
  return lines;
}

const TextFormat* match(const std::vector<std::string>& lines) {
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
    if (ended || start.size() >= kMostOpeningBytes) {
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

Reader open_all(std::vector<Bytes> files, const TraceOptions& options, TraceInfo& info) {
  for (Bytes& file : files) file = decompressed(std::move(file));
  info.format = options.columns.empty() ? options.format : "columns";
  if (info.format.empty()) {
    for (const Bytes& file : files) {
      if (is_blktrace(file->peek(4))) info.format = "blktrace";
      if (recording::starts_like_one(file->peek(8))) info.format = "recording";
    }
  }
  if (info.format == "blktrace") return read_blktrace(std::move(files), info);
  if (info.format == "recording") return read_recordings(std::move(files), info);

  Bytes text = as_utf8(std::move(files.front()));
  if (!options.columns.empty()) return read_table(std::move(text), options.columns, info);
  const TextFormat* format = info.format.empty()
                                 ? &settle_unit(detect(*text), *text, info)
                                 : std::ranges::find(kTextFormats, info.format, &TextFormat::name);
  if (format == kTextFormats.end())
    throw UsageError(fmt::format("there is no format {}", quote(info.format)));
  info.format = format->name;
  return format->read != nullptr ? format->read(std::move(text), info)
                                 : read_table(std::move(text), format->mapping, info);
}

/// The files that make up the trace at `path`.
std::vector<std::string> files_of(const std::string& path) {
  std::error_code error;
  const bool folder = fs::is_directory(path, error);
  const std::string name = fs::path(path).filename();
  const std::regex per_processor(R"((.*)\.blktrace\.\d+(\.gz|\.zst)?)");
  std::smatch parts;
  const bool in_set = std::regex_match(name, parts, per_processor);
  if (path == "-" || (!folder && in_set != fs::exists(path, error))) return {path};

  const std::string stem = in_set ? parts[1].str() : name;
  std::vector<std::string> files;
  std::set<std::string> stems;
  for (const auto& entry :
       fs::directory_iterator(folder ? fs::path(path) : fs::absolute(path).parent_path(), error)) {
    const std::string other = entry.path().filename();
    const bool member =
        std::regex_match(other, parts, per_processor) && (folder || parts[1] == stem);
    if (member) stems.insert(parts[1]);
    // A compressed copy beside its original is the same file.
    fs::path plain = entry.path();
    const bool packed = plain.extension() == ".gz" || plain.extension() == ".zst";
    if (packed && fs::exists(plain.replace_extension())) continue;
    if (member || (folder && plain.extension() == recording::kExtension))
      files.push_back(entry.path());
  }
  if (folder && stems.size() > 1) {
    throw Error(fmt::format("the folder {} has several blktrace sets", path),
                "name a file of one of them");
  }
  if (files.empty() && folder)
    throw Error(fmt::format("the folder {} has no recordings or blktrace files", path));
  std::ranges::sort(files);
  return files.empty() ? std::vector{path} : files;
}

}  // namespace

Reader open(const std::string& path, const TraceOptions& options, const std::stop_token& stop,
            TraceInfo& info) {
  std::vector<Bytes> files;
  for (const std::string& file : files_of(path)) files.push_back(open_bytes(file, stop));
  info.name = path == "-" ? files.front()->name() : path;
  return open_all(std::move(files), options, info);
}

Reader open(Bytes bytes, const TraceOptions& options, TraceInfo& info) {
  info.name = bytes->name();
  std::vector<Bytes> files;
  files.push_back(std::move(bytes));
  return open_all(std::move(files), options, info);
}

}  // namespace formats

std::vector<std::string> files_of_trace(const std::string& path) { return formats::files_of(path); }

std::vector<std::string> trace_format_names() {
  std::vector<std::string> names{"recording", "blktrace"};
  for (const formats::TextFormat& format : formats::kTextFormats) names.emplace_back(format.name);
  return names;
}

}  // namespace flashcast
