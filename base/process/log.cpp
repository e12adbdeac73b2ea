#include "base/process/log.h"

#include <sys/stat.h>
#include <unistd.h>

#include <cerrno>
#include <cstdlib>

#include "base/text.h"

namespace flashcast::log {
namespace {

/// systemd names the journal's stream in the environment, which children inherit even when their
/// standard error is something else.
bool writes_to_journal() {
  const char* stream = std::getenv("JOURNAL_STREAM");
  struct stat status {};
  return stream != nullptr && ::fstat(STDERR_FILENO, &status) == 0 &&
         stream == fmt::format("{}:{}", status.st_dev, status.st_ino);
}

std::string prefix(Level level) {
  static const bool journal = writes_to_journal();
  if (journal) return fmt::format("<{}>", static_cast<int>(level));
  std::string text = fmt::format("{}: ", program_invocation_short_name);
  if (level != Level::info) text += level == Level::error ? "error: " : "warning: ";
  return text;
}

}  // namespace

void write(Level level, std::string_view message) {
  const std::string line = fmt::format("{}{}\n", prefix(level), printable(message));
  [[maybe_unused]] const ssize_t ignored = ::write(STDERR_FILENO, line.data(), line.size());
}

}  // namespace flashcast::log
