#include "base/io/terminal.h"

#include <fmt/chrono.h>
#include <sys/ioctl.h>
#include <unistd.h>

#include <cstdio>
#include <utility>

#include "base/io/files.h"
#include "base/process/clock.h"
#include "base/text.h"

namespace flashcast {

std::string local_time(std::int64_t seconds) {
  const std::tm then = fmt::localtime(seconds);
  const std::tm now = fmt::localtime(unix_seconds());
  const bool today = then.tm_yday == now.tm_yday && then.tm_year == now.tm_year;
  return today ? fmt::format("{:%T}", then) : fmt::format("{:%F %T}", then);
}

void print_line(const std::string& line) {
  // To a file or a pipe, what was printed through the C library would otherwise come last.
  if (std::fflush(stdout) != 0) throw errno_error("write to", "standard output");
  write_all(STDOUT_FILENO, line + '\n', "standard output");
}

std::size_t terminal_columns() {
  winsize size{};
  return ::ioctl(STDOUT_FILENO, TIOCGWINSZ, &size) == 0 ? size.ws_col : 0;
}

void print_to_fit(const std::string& head, const std::string& text, std::size_t hanging) {
  constexpr std::size_t kNarrowest = 20;
  const std::size_t columns = terminal_columns();
  if (head.size() + text.size() <= columns || columns < hanging + kNarrowest) {
    print_line(head + text);
    return;
  }
  std::string lead = head;
  for (const std::string& line : wrap(text, columns - hanging))
    print_line(std::exchange(lead, std::string(hanging, ' ')) + line);
}

}  // namespace flashcast
