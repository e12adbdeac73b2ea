#include "daemon/state/shared_file.h"

#include <fcntl.h>
#include <sys/mman.h>
#include <sys/stat.h>
#include <unistd.h>

#include <csignal>

namespace flashcast {

SharedFile::SharedFile(std::filesystem::path path, std::string_view head, std::size_t size)
    : path_(std::move(path)), size_(size) {
  const std::filesystem::path draft = path_.string() + ".new";
  try {
    make_directory(path_.parent_path());
    file_ = open_file(draft, O_RDWR | O_CREAT | O_TRUNC | O_NOFOLLOW);
    write_all(file_.get(), head, path_);
    if (::ftruncate(file_.get(), static_cast<off_t>(size)) != 0) throw errno_error("extend", path_);
    if (::rename(draft.c_str(), path_.c_str()) != 0) throw errno_error("replace", path_);
    memory_ = ::mmap(nullptr, size, PROT_READ | PROT_WRITE, MAP_SHARED, file_.get(), 0);
    if (memory_ == MAP_FAILED) throw errno_error("map", path_);
  } catch (const Error&) {
    ::unlink(draft.c_str());
    throw;
  }
}

SharedFile::~SharedFile() {
  ::munmap(memory_, size_);
  // A job may keep it until after its successor has taken the name.
  if (struct stat ours{}; ::fstat(file_.get(), &ours) == 0 && ours.st_nlink > 0)
    ::unlink(path_.c_str());
}

void SharedFile::fill_hole(std::size_t bytes) {
  if ((errno = ::posix_fallocate(file_.get(), 0, static_cast<off_t>(bytes))) != 0)
    throw errno_error("make room for", path_);
}

// Only a file's sole user is given a write lease.
bool SharedFile::is_open_elsewhere() const {
  // Whoever opens it during the lease causes a signal, and this one is ignored.
  if (::fcntl(file_.get(), F_SETSIG, SIGURG) != 0 || ::fcntl(file_.get(), F_SETLEASE, F_WRLCK) != 0)
    return true;
  ::fcntl(file_.get(), F_SETLEASE, F_UNLCK);
  return false;
}

MadeFile::MadeFile(const std::filesystem::path& path, std::string_view head, std::size_t size) {
  try {
    file = std::make_shared<SharedFile>(path, head, size);
  } catch (const Error& error) {
    failure = error.what();
  }
}

}  // namespace flashcast
