#include "base/process/child.h"

#include <fcntl.h>
#include <fmt/core.h>
#include <poll.h>
#include <spawn.h>
#include <sys/prctl.h>
#include <sys/wait.h>
#include <unistd.h>

#include <array>
#include <cerrno>
#include <csignal>
#include <thread>

#include "base/io/files.h"
#include "base/process/clock.h"
#include "base/process/log.h"

namespace flashcast {
namespace {

std::vector<char*> words_of(std::vector<std::string>& command) {
  std::vector<char*> words;
  words.reserve(command.size() + 1);
  for (std::string& word : command) words.push_back(word.data());
  words.push_back(nullptr);
  return words;
}

/// Returns whether the text has ended within both limits.
bool read_to_end(int pipe, std::int64_t until_ns, std::size_t most_bytes, std::string& text) {
  std::array<char, 16384> buffer;
  while (text.size() <= most_bytes) {
    pollfd watched{pipe, POLLIN, 0};
    const std::int64_t left_ms = (until_ns - monotonic_ns()) / 1'000'000;
    if (left_ms <= 0) return false;
    if (::poll(&watched, 1, static_cast<int>(left_ms)) <= 0) continue;
    const ssize_t count = ::read(pipe, buffer.data(), buffer.size());
    if (count <= 0) return true;
    text.append(buffer.data(), count);
  }
  return false;
}

}  // namespace

Child::Child(std::vector<std::string> command, const std::filesystem::path& log_file) {
  if (::access(command.at(0).c_str(), X_OK) != 0) throw errno_error("run", command[0]);
  const Descriptor log = open_file(log_file, O_WRONLY | O_CREAT | O_TRUNC);
  const std::vector<char*> words = words_of(command);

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

std::optional<std::string> output_of(std::vector<std::string> command,
                                     std::chrono::seconds patience, std::size_t most_bytes) {
  const std::string& name = command.at(0);
  const std::vector<char*> words = words_of(command);
  std::array<int, 2> ends{};
  if (::pipe2(ends.data(), O_CLOEXEC) != 0) throw errno_error("run", name);
  const Descriptor ours(ends[0]);
  Descriptor theirs(ends[1]);
  posix_spawn_file_actions_t actions;
  ::posix_spawn_file_actions_init(&actions);
  ::posix_spawn_file_actions_adddup2(&actions, theirs.get(), STDOUT_FILENO);
  pid_t pid = 0;
  int failure = ::posix_spawnp(&pid, name.c_str(), &actions, nullptr, words.data(), environ);
  if (failure == ENOENT)
    failure = ::posix_spawn(&pid, ("/usr/sbin/" + name).c_str(), &actions, nullptr, words.data(),
                            environ);
  ::posix_spawn_file_actions_destroy(&actions);
  if (failure == ENOENT) return std::nullopt;
  errno = failure;
  if (failure != 0) throw errno_error("run", name);
  theirs = Descriptor();

  std::string text;
  const bool ended = read_to_end(
      ours.get(), monotonic_ns() + std::chrono::nanoseconds(patience).count(), most_bytes, text);
  if (!ended) ::kill(pid, SIGKILL);
  if (ended) {
    ::waitpid(pid, nullptr, 0);
    return text;
  }
  // One that waits for a hung drive does not die until that answers.
  std::thread([pid] { ::waitpid(pid, nullptr, 0); }).detach();
  throw Error(text.size() > most_bytes
                  ? fmt::format("{} printed more than {} bytes", name, most_bytes)
                  : fmt::format("{} did not finish in {} s", name, patience.count()));
}

std::filesystem::path sibling_program(const std::string& name) {
  return std::filesystem::read_symlink("/proc/self/exe").replace_filename(name);
}

}  // namespace flashcast
