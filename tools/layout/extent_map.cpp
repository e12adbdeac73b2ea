#include "tools/layout/extent_map.h"

#include <fcntl.h>
#include <fmt/core.h>

#include <set>

#include "agent/devices/extents.h"
#include "base/io/files.h"

namespace flashcast::layout {
namespace fs = std::filesystem;

bool ExtentMap::add_file(const fs::path& path, Place start) {
  const Descriptor file(::open(path.c_str(), O_RDONLY | O_CLOEXEC | O_NONBLOCK));
  if (!file && errno == ENOENT) return false;
  if (!file) throw errno_error("open", path, "run this as root, or as the files' owner");
  const Placement placement = placement_of(path);
  auto& pieces = pieces_[placement.disk];
  for (const Extent& extent : extents_of(file.get(), path, placement))
    pieces[extent.disk_offset] = {{start.object, start.offset + extent.file_offset}, extent.bytes};
  return true;
}

void ExtentMap::add_folder(const fs::path& folder, std::vector<Object>& objects) {
  constexpr std::size_t kMostFiles = 1'000'000;
  if (!fs::is_directory(folder)) throw Error(folder.string() + " is not a folder");
  std::set<fs::path> files;
  for (const fs::directory_entry& entry :
       fs::recursive_directory_iterator(folder, fs::directory_options::skip_permission_denied)) {
    if (entry.is_regular_file() && !entry.is_symlink()) files.insert(entry.path());
    if (files.size() > kMostFiles)
      throw Error(folder.string() + " has more than the limit of a million files");
  }
  for (const fs::path& path : files) {
    std::error_code gone;
    const std::uintmax_t bytes = fs::file_size(path, gone);
    if (!gone && add_file(path, {objects.size(), 0}))
      objects.push_back({.name = path.string(), .bytes = static_cast<double>(bytes)});
  }
}

void ExtentMap::add_database(const sql::Catalog& catalog, const fs::path& data_directory) {
  constexpr std::uint64_t kSegmentBytes = std::uint64_t{1} << 30;
  constexpr std::uint64_t kForkBytes = std::uint64_t{1} << 46;
  if (!add_file(data_directory / "PG_VERSION", {catalog.temp(), 0}))
    throw Error(data_directory.string() + " is not a data directory of PostgreSQL");
  pieces_.clear();
  for (std::size_t object = 0; object < catalog.relations.size(); ++object) {
    std::uint64_t start = 0;
    for (const std::string& file : catalog.relations[object].files) {
      for (const char* fork : {"", "_fsm", "_vm"}) {
        const std::string path = data_directory / (file + fork);
        std::uint64_t segment = 0;
        while (add_file(segment == 0 ? path : fmt::format("{}.{}", path, segment),
                        {object, start + segment * kSegmentBytes}))
          ++segment;
        start += kForkBytes;
      }
    }
  }
  std::set<fs::path> segments;
  for (const fs::directory_entry& entry : fs::directory_iterator(data_directory / "pg_wal")) {
    if (entry.is_regular_file()) segments.insert(entry.path());
  }
  std::uint64_t start = 0;
  for (const fs::path& segment : segments) {
    std::error_code gone;
    const std::uintmax_t bytes = fs::file_size(segment, gone);
    if (!gone && add_file(segment, {catalog.wal(), start})) start += bytes;
  }
}

std::vector<std::string> ExtentMap::disks() const {
  std::vector<std::string> names;
  names.reserve(pieces_.size());
  for (const auto& [name, pieces] : pieces_) names.push_back(name);
  return names;
}

std::optional<ExtentMap::Place> ExtentMap::find(const std::string& disk,
                                                std::uint64_t offset) const {
  const auto pieces = pieces_.find(disk);
  if (pieces == pieces_.end()) return std::nullopt;
  const auto after = pieces->second.upper_bound(offset);
  if (after == pieces->second.begin()) return std::nullopt;
  const auto& [first, piece] = *std::prev(after);
  if (offset - first >= piece.bytes) return std::nullopt;
  return Place{piece.start.object, piece.start.offset + offset - first};
}

}  // namespace flashcast::layout
