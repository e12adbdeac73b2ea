// A trace as it is published: in a tar or zip archive, perhaps in parts, beside its README.

#include <fmt/format.h>

#include <algorithm>
#include <set>
#include <utility>

#include "base/io/archive_reader.h"
#include "base/text.h"
#include "trace/formats/formats.h"

namespace flashcast::formats {
namespace {

ArchiveReader members_of(Bytes archive) {
  const ArchiveReader::Kind kind =
      ArchiveReader::kind_of(*archive).value_or(ArchiveReader::Kind::tar);
  return {std::move(archive), kind};
}

bool is_wanted(const std::string& path, const TraceOptions& options) {
  return options.member.empty() || ('/' + path).ends_with('/' + options.member);
}

/// blktrace's files must be read side by side, so the archive is opened once for each.
std::vector<Bytes> binary_members(const std::function<Bytes()>& reopen, const TraceOptions& options,
                                  const std::string& name) {
  constexpr std::size_t kMostMembers = 256;
  std::map<std::string, std::size_t> places;
  std::set<std::string> sets;
  ArchiveReader listing = members_of(reopen());
  for (std::size_t place = 0; Bytes member = listing.next(); ++place) {
    const std::string& path = listing.path();
    const std::string stem = path.substr(0, path.find(".blktrace."));
    if (!is_wanted(path, options) && !is_wanted(stem, options)) continue;
    const std::string format = binary_format_of(*decompressed(std::move(member)));
    if (!format.empty()) places[path] = place;
    if (!format.empty()) sets.insert(format == "blktrace" ? stem : format);
  }
  if (sets.size() > 1)
    throw Error(fmt::format("{} has several traces: {}", name, fmt::join(sets, ", ")),
                "choose one with --member");
  if (places.size() > kMostMembers)
    throw Error(fmt::format("{} has more than the limit of {} binary files", name, kMostMembers),
                "unpack it");
  std::vector<Bytes> files;
  for (const auto& [path, place] : places) {
    ArchiveReader archive = members_of(reopen());
    for (std::size_t before = 0; before < place; ++before) archive.next();
    files.push_back(decompressed(archive.next()));
  }
  return files;
}

/// The members that have requests, one after another.
class Members final : public FormatReader {
 public:
  Members(Bytes archive, const std::function<Bytes()>& reopen, TraceOptions options,
          TraceInfo& info)
      : archive_(members_of(std::move(archive))), options_(std::move(options)), info_(info) {
    if (open_next(reopen)) return;
    if (!options_.member.empty() && skipped_.empty())
      throw Error(fmt::format("{} has no member {}", info_.name, quote(options_.member)));
    throw Error(fmt::format("{} holds no trace{}{}", info_.name, why_.empty() ? "" : ": ", why_));
  }

  bool next(TraceRow& row) override {
    if (!first_row_ && (!reader_ || reader_->next(row))) return reader_ != nullptr;
    if (!first_row_ && (is_whole_ || !open_next({}))) {
      reader_.reset();
      say_what_was_skipped();
      return false;
    }
    row = std::exchange(first_row_, std::nullopt).value_or(TraceRow());
    return true;
  }

 private:
  bool open_next(const std::function<Bytes()>& reopen) {
    while (Bytes member = archive_.next()) {
      const std::string& path = archive_.path();
      if (path == "[Content_Types].xml" || path.starts_with("xl/") || path == "mimetype")
        throw Error(info_.name + " is a spreadsheet", "save it as CSV");
      if (!is_wanted(path, options_) &&
          !is_wanted(path.substr(0, path.find(".blktrace.")), options_))
        continue;
      if (try_member(std::move(member), reopen)) return true;
      skipped_.push_back(quote(path));
    }
    return false;
  }

  bool try_member(Bytes member, const std::function<Bytes()>& reopen) {
    const TraceInfo before = info_;
    const std::string name = member->name();
    TraceRow row;
    try {
      std::vector<Bytes> files;
      files.push_back(decompressed(std::move(member)));
      const std::string binary = binary_format_of(*files[0]);
      is_whole_ = !binary.empty() && reopen;
      if (is_whole_) files = binary_members(reopen, options_, info_.name);
      if (binary == "blktrace" && !is_whole_ && parts_ == 0)
        throw Damage(info_.name + " has blktrace's files, which cannot be read from a pipe");
      info_.further_columns.clear();
      reader_ = open_unpacked(std::move(files), options_, info_);
      if (!reader_->next(row)) throw Error(name + " has no requests");
    } catch (const Error& error) {
      if (is_whole_ || dynamic_cast<const Damage*>(&error) != nullptr ||
          dynamic_cast<const UsageError*>(&error) != nullptr)
        throw;
      // Of a README and a trace that cannot be read, it is the second that matters.
      if (why_.empty() || why_.find("no known trace format") != why_.npos) why_ = error.what();
      reader_.reset();
      info_ = before;
      return false;
    }
    if (parts_++ > 0 &&
        (info_.format != before.format || info_.further_columns != before.further_columns ||
         info_.names_devices != before.names_devices)) {
      const Error mixed(
          fmt::format("{} has another format or other columns than {}", name, first_path_),
          "choose one with --member");
      info_ = before;
      throw Error(mixed);
    }
    if (parts_ == 1) first_path_ = quote(archive_.path());
    first_row_ = std::move(row);
    return true;
  }

  void say_what_was_skipped() {
    constexpr std::size_t kMostNamed = 5;
    if (parts_ > 1) {
      info_.warnings.push_back(fmt::format(
          "{} of its members, from {} on, were read as one trace; --member reads one alone", parts_,
          first_path_));
    }
    if (skipped_.empty()) return;
    info_.warnings.push_back(fmt::format(
        "{} of its members gave no request, and were skipped: {}{}", skipped_.size(),
        fmt::join(std::span(skipped_).first(std::min(kMostNamed, skipped_.size())), ", "),
        why_.find("no known trace format") == why_.npos ? " (" + why_ + ')' : ""));
  }

  ArchiveReader archive_;
  TraceOptions options_;
  TraceInfo& info_;
  Reader reader_;
  std::optional<TraceRow> first_row_;
  bool is_whole_ = false;  ///< The reader has all the members that count.
  std::size_t parts_ = 0;
  std::string first_path_;
  std::vector<std::string> skipped_;
  std::string why_;
};

}  // namespace

Reader open_archive(Bytes archive, const std::function<Bytes()>& reopen,
                    const TraceOptions& options, TraceInfo& info) {
  return std::make_unique<Members>(std::move(archive), reopen, options, info);
}

}  // namespace flashcast::formats
