#include "base/process/child.h"

#include <fcntl.h>
#include <sys/prctl.h>
#include <sys/wait.h>
#include <unistd.h>

#include <cerrno>
#include <csignal>

#include "base/io/files.h"
#include "base/process/log.h"

namespace flashcast {

Child::Child(std::vector<std::string> command, const std::filesystem::path& log_file) {
  if (::access(command.at(0).c_str(), X_OK) != 0) throw errno_error("run", command[0]);
  const Descriptor log = open_file(log_file, O_WRONLY | O_CREAT | O_TRUNC);
  std::vector<char*> words;
  words.reserve(command.size() + 1);
  for (std::string& word : command) words.push_back(word.data());
  words.push_back(nullptr);

  pid_ = ::fork();
  if (pid_ < 0) throw errno_error("run", command[0]);
  if (pid_ == 0) {
    ::prctl(PR_SET_PDEATHSIG, SIGTERM);
    // Ctrl-C is for the parent, which then stops the child in good order. A session is also a
    // scheduling group of its own, so a busy terminal does not starve the child's idle threads.
    ::setsid();
    ::dup2(log.get(), STDERR_FILENO);
    ::execv(words[0], words.data());
    ::_exit(127);
  }
}

Child::Child(const char* name, const std::function<void()>& work) : pid_(::fork()) {
  if (pid_ < 0) throw errno_error("start", name);
  if (pid_ > 0) return;
  ::prctl(PR_SET_PDEATHSIG, SIGTERM);
  ::prctl(PR_SET_NAME, name);
  ::setpgid(0, 0);  // Ctrl-C is for the parent.
  try {
    work();
  } catch (const std::exception& error) {
    log::error("{}: {}", name, error.what());
    ::_exit(1);
  }
  ::_exit(0);
}

Child::~Child() {
  if (status_) return;
  ::kill(pid_, SIGTERM);
  while (::waitpid(pid_, nullptr, 0) < 0 && errno == EINTR) {
  }
}

std::optional<int> Child::exit_status() {
  int status = 0;
  if (!status_ && ::waitpid(pid_, &status, WNOHANG) == pid_) {
    status_ = WIFEXITED(status) ? WEXITSTATUS(status) : 128 + WTERMSIG(status);
  }
  return status_;
}

std::filesystem::path sibling_program(const std::string& name) {
  return std::filesystem::read_symlink("/proc/self/exe").replace_filename(name);
}

}  // namespace flashcast
