#pragma once

// The tool is a program of its own, flashcast-layout, so that only its package needs PostgreSQL's
// libraries. `flashcast` has just these flags, for its help, its manual page and completion.

#include "base/process/command_line.h"

namespace flashcast::layout {

using Run = int (*)(const Arguments&);

struct Runs {
  Run example;
  Run estimate;
  Run fit;
  Run calibrate;
  Run advise;
};

/// `flashcast layout`.
Command command(const Runs& runs);

}  // namespace flashcast::layout
