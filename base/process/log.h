#pragma once

// One line to standard error for each message. Any thread may log.

#include <fmt/core.h>

#include <string_view>

namespace flashcast::log {

/// The values are syslog's.
enum class Level { error = 3, warning = 4, info = 6 };

void write(Level level, std::string_view message);

template <typename... Args>
void info(fmt::format_string<Args...> format, Args&&... args) {
  write(Level::info, fmt::format(format, std::forward<Args>(args)...));
}

template <typename... Args>
void warning(fmt::format_string<Args...> format, Args&&... args) {
  write(Level::warning, fmt::format(format, std::forward<Args>(args)...));
}

template <typename... Args>
void error(fmt::format_string<Args...> format, Args&&... args) {
  write(Level::error, fmt::format(format, std::forward<Args>(args)...));
}

}  // namespace flashcast::log
