#include "trace/record/rolling_files.h"

#include <fcntl.h>
#include <fmt/core.h>
#include <unistd.h>

#include <algorithm>
#include <map>

#include "base/numbers.h"

namespace flashcast {
namespace fs = std::filesystem;

std::size_t RollingFiles::block_rows() const {
  constexpr std::uint64_t kMostBytesPerRow = 64;
  return std::clamp<std::size_t>(file_limit() / kMostBytesPerRow, 1, recording::kBlockRows);
}

void RollingFiles::append(std::string_view frame) {
  if (file_bytes_ + frame.size() + recording::closing().size() > file_limit()) close();
  const bool fresh = !file_;
  try {
    if (fresh) start_file();
    write_all(file_.get(), frame, path_);
    file_bytes_ += frame.size();
  } catch (const std::exception&) {
    // Or a full disk would leave a stub each second.
    if (fresh && file_) ::unlink(path_.c_str());
    file_ = Descriptor();
    throw;
  }
}

void RollingFiles::start_file() {
  make_directory(folder_);
  std::map<std::uint64_t, fs::path> files;
  std::uint64_t total = file_limit();
  for (const fs::directory_entry& entry : fs::directory_iterator(folder_)) {
    const std::optional<std::uint64_t> number = parse_whole(entry.path().stem().native());
    if (!number || entry.path().extension() != recording::kExtension) continue;
    files[*number] = entry.path();
    total += entry.file_size();
  }
  const std::uint64_t number = files.empty() ? 0 : files.rbegin()->first + 1;
  // A daemon that restarts often leaves many small files, and a reader opens them all.
  constexpr std::size_t kMostFiles = 256;
  for (; !files.empty() && (total > limit_bytes_ || files.size() >= kMostFiles);
       files.erase(files.begin())) {
    total -= fs::file_size(files.begin()->second);
    fs::remove(files.begin()->second);
  }

  path_ = folder_ / fmt::format("{:010}{}", number, recording::kExtension);
  file_ = open_file(path_, O_WRONLY | O_CREAT | O_EXCL | O_APPEND);
  const std::string opening = recording::opening(subject_);
  file_bytes_ = opening.size();
  write_all(file_.get(), opening, path_);
}

void RollingFiles::close() {
  if (!file_) return;
  const std::string closing = recording::closing();
  // Without it the file only reads as cut off.
  [[maybe_unused]] const ssize_t ignored = ::write(file_.get(), closing.data(), closing.size());
  file_ = Descriptor();
}

}  // namespace flashcast
