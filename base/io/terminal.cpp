#include "base/io/terminal.h"

#include <fmt/chrono.h>
#include <unistd.h>

#include "base/io/files.h"
#include "base/process/clock.h"

namespace flashcast {

std::string local_time(std::int64_t seconds) {
  const std::tm then = fmt::localtime(seconds);
  const std::tm now = fmt::localtime(unix_seconds());
  const bool today = then.tm_yday == now.tm_yday && then.tm_year == now.tm_year;
  return today ? fmt::format("{:%T}", then) : fmt::format("{:%F %T}", then);
}

void print_line(const std::string& line) {
  write_all(STDOUT_FILENO, line + '\n', "standard output");
}

}  // namespace flashcast
