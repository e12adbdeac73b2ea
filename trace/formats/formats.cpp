#include "trace/formats/formats.h"

#include <fmt/format.h>

#include <algorithm>
#include <filesystem>
#include <regex>
#include <set>

#include "base/io/archive_reader.h"
#include "trace/record/recording.h"

namespace flashcast {
namespace formats {
namespace {

namespace fs = std::filesystem;

/// The files that make up the trace at `path`.
std::vector<std::string> files_of(const std::string& path) {
  std::error_code error;
  const bool folder = fs::is_directory(path, error);
  const std::string name = fs::path(path).filename();
  const std::regex per_processor(R"((.*)\.blktrace\.\d+(\.gz|\.zst|\.xz|\.bz2)?)");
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
    const bool packed =
        std::set<fs::path>{".gz", ".zst", ".xz", ".bz2"}.contains(plain.extension());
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

Reader open_all(std::vector<Bytes> files, const std::function<Bytes()>& reopen,
                const TraceOptions& options, TraceInfo& info) {
  info.chosen_device = options.device;
  for (Bytes& file : files) file = decompressed(std::move(file));
  if (files.size() == 1 && ArchiveReader::kind_of(*files[0]))
    return open_archive(std::move(files[0]), reopen, options, info);
  if (!options.member.empty())
    throw UsageError(fmt::format("--member: {} is no archive", info.name));
  return open_unpacked(std::move(files), options, info);
}

}  // namespace

std::string binary_format_of(ByteStream& file) {
  return is_blktrace(file.peek(4))                  ? "blktrace"
         : recording::starts_like_one(file.peek(8)) ? "recording"
                                                    : "";
}

Reader open_unpacked(std::vector<Bytes> files, const TraceOptions& options, TraceInfo& info) {
  info.format = options.columns.empty() ? options.format : "columns";
  for (const Bytes& file : files) {
    if (info.format.empty()) info.format = binary_format_of(*file);
  }
  if (info.format == "blktrace") return read_blktrace(std::move(files), info);
  if (info.format == "recording") return read_recordings(std::move(files), info);
  return open_text(as_utf8(std::move(files.front())), options, info);
}

Reader open(const std::string& path, const TraceOptions& options, const std::stop_token& stop,
            TraceInfo& info) {
  std::vector<Bytes> files;
  for (const std::string& file : files_of(path)) files.push_back(open_bytes(file, stop));
  info.name = path == "-" ? files.front()->name() : path;
  std::function<Bytes()> reopen;
  if (std::error_code missing; fs::is_regular_file(path, missing))
    reopen = [&] { return decompressed(open_bytes(path)); };
  return open_all(std::move(files), reopen, options, info);
}

Reader open(Bytes bytes, const TraceOptions& options, TraceInfo& info) {
  info.name = bytes->name();
  std::vector<Bytes> files;
  files.push_back(std::move(bytes));
  return open_all(std::move(files), {}, options, info);
}

}  // namespace formats

std::vector<std::string> files_of_trace(const std::string& path) { return formats::files_of(path); }

std::vector<std::string> trace_format_names() {
  std::vector<std::string> names = formats::text_format_names();
  names.insert(names.begin(), {"recording", "blktrace"});
  return names;
}

}  // namespace flashcast
