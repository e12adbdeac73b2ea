#pragma once

namespace flashcast {

/// From now on SIGINT, SIGTERM and SIGHUP set `interrupted()` instead of ending the process, so
/// that a command can clean up. Writing to a closed pipe becomes an ordinary error.
void catch_interrupts();

bool interrupted();

}  // namespace flashcast
