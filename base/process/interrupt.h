#pragma once

#include <chrono>

namespace flashcast {

/// From now on SIGINT, SIGTERM and SIGHUP set `interrupted()` instead of ending the process, so
/// that a command can clean up. Writing to a closed pipe becomes an ordinary error.
/// With `once`, a second signal of the same kind does end it.
void catch_interrupts(bool once = false);

bool interrupted();

/// Returns false, and at once, when the process is interrupted.
bool sleep_unless_interrupted(std::chrono::nanoseconds duration);

}  // namespace flashcast
