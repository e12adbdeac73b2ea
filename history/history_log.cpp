#include "history/history_log.h"

#include <fcntl.h>
#include <unistd.h>

#include "base/process/log.h"
#include "base/sealed.h"

namespace flashcast {
namespace {

/// Each entry is a sealed file of its own, whose header says where it ends. Only after a torn one
/// is the next looked for, and then its checksum tells it from a name that looks like a header.
void read_entries(std::string_view log, std::vector<history::Past>& entries) {
  constexpr std::string_view kStart = "flashcast history ";
  for (std::size_t at = log.find(kStart); at != log.npos; at = log.find(kStart, at)) {
    try {
      const std::string_view entry = first_sealed(log.substr(at));
      entries.push_back(history::Past::parse(entry));
      at += entry.size();
    } catch (const Error&) {
      ++at;  // The history shows the gap as time that was not observed.
    }
  }
}

}  // namespace

std::vector<history::Past> HistoryLog::read() const {
  std::vector<history::Past> entries;
  for (const std::filesystem::path& path : {older(), path_}) {
    try {
      if (::access(path.c_str(), F_OK) == 0)
        read_entries(read_file(path, history::History::kDefaultBytes), entries);
    } catch (const Error& error) {
      log::warning("{}; the history has a gap", error.what());
    }
  }
  return entries;
}

bool HistoryLog::append(const history::Past& entry) {
  const std::scoped_lock lock(mutex_);
  if (closed_) return false;
  const bool full = bytes_ >= most_bytes_ / 2;
  if (full) {
    if (::rename(path_.c_str(), older().c_str()) != 0 && errno != ENOENT)
      throw errno_error("replace", older());
    file_ = Descriptor();
    bytes_ = 0;
  }
  if (!file_) {
    make_directory(path_.parent_path());
    file_ = open_file(path_, O_WRONLY | O_CREAT | O_APPEND | O_NOFOLLOW, 0600);
    bytes_ = static_cast<std::size_t>(std::max<off_t>(::lseek(file_.get(), 0, SEEK_END), 0));
  }
  const std::string sealed = entry.serialize();
  write_all(file_.get(), sealed, path_);
  bytes_ += sealed.size();
  return full;
}

void HistoryLog::close() {
  const std::scoped_lock lock(mutex_);
  closed_ = true;
  file_ = Descriptor();
  bytes_ = 0;
  ::unlink(older().c_str());
  ::unlink(path_.c_str());
}

}  // namespace flashcast
