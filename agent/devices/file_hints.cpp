#include "agent/devices/file_hints.h"

#include <fcntl.h>
#include <sys/stat.h>

#include <optional>

#include "base/io/files.h"

namespace flashcast {
namespace fs = std::filesystem;
namespace {

constexpr std::uint64_t kMostLookUps = 1024;  // For one file.

/// Nothing for a file without blocks, of which nothing can be known.
std::optional<unsigned> advised_hint(const std::vector<Extent>& extents, const HintPass& pass) {
  std::uint64_t bytes = 0;
  for (const Extent& extent : extents) bytes += extent.bytes;
  const std::uint64_t step = std::max<std::uint64_t>(bytes / kMostLookUps, 4096);
  std::array<std::uint64_t, kLifetimeHints + 1> votes{};
  std::uint64_t total = 0;
  std::uint64_t at = 0;
  for (const Extent& extent : extents) {
    for (; at < extent.bytes; at += step, ++total)
      ++votes.at(pass.stream_at(extent.disk_offset + at));
    at -= extent.bytes;
  }
  for (std::uint64_t stream = 0, seen = 0; stream < votes.size(); ++stream) {
    if (2 * (seen += votes[stream]) > total) return stream == 0 ? 0 : stream + 1;
  }
  return std::nullopt;
}

/// Nothing if the file has gone, or is of no concern.
std::optional<HintedFile> hint_file(const fs::path& path, const Placement& placement,
                                    const HintPass& pass) {
  HintedFile file{path};
  try {
    const Descriptor opened(::open(path.c_str(), O_RDONLY | O_NOFOLLOW | O_NONBLOCK | O_CLOEXEC));
    if (!opened && errno == ENOENT) return std::nullopt;
    struct stat status {};
    if (!opened || ::fstat(opened.get(), &status) != 0) throw errno_error("open", path);
    if (!S_ISREG(status.st_mode) || status.st_dev != placement.file_system) return std::nullopt;
    file.bytes = static_cast<std::uint64_t>(status.st_size);

    std::uint64_t hint = 0;
    if (::fcntl(opened.get(), F_GET_RW_HINT, &hint) != 0)
      throw errno_error("read the hint of", path);
    file.before = file.after = static_cast<unsigned>(std::min(hint, kHintNames.size() - 1));
    hint = advised_hint(extents_of(opened.get(), path, placement), pass).value_or(file.before);
    if (hint != file.before && !pass.dry_run && ::fcntl(opened.get(), F_SET_RW_HINT, &hint) != 0)
      throw errno_error("set the hint of", path);
    file.after = static_cast<unsigned>(hint);
  } catch (const Error& error) {
    file.problem = error.what();
  }
  return file;
}

}  // namespace

void apply_hints(const fs::path& root, const Placement& placement, const HintPass& pass) {
  std::vector<fs::path> pending{fs::canonical(root)};
  while (!pending.empty()) {
    const fs::path path = std::move(pending.back());
    pending.pop_back();
    struct stat status {};
    if (::lstat(path.c_str(), &status) != 0 || status.st_dev != placement.file_system) continue;
    std::optional<HintedFile> file;
    if (S_ISREG(status.st_mode)) file = hint_file(path, placement, pass);
    if (S_ISDIR(status.st_mode)) {
      std::error_code error;
      for (fs::directory_iterator entry(path, error); !error && entry != fs::directory_iterator();
           entry.increment(error)) {
        pending.push_back(entry->path());
      }
      if (error && error != std::errc::no_such_file_or_directory)
        file = {.path = path, .problem = "cannot list " + path.string() + ": " + error.message()};
    }
    if (file && !pass.on_file(*file)) return;
  }
}

}  // namespace flashcast
