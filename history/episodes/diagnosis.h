#pragma once

#include "history/episodes/harm.h"
#include "history/episodes/load.h"

namespace flashcast::history {

/// What one device did around some harm.
struct Evidence {
  const UsualLoad& usual;
  Window lead;  ///< Just before. A drive may take a load at once, and be slow only afterwards.
  Window during;
  std::span<const WaitRow* const> waits;  ///< Of both.
  SourceRef freezer{};                    ///< Who last froze a file system on it.
};

/// All of an episode but its times and its basis. docs/episodes.md has the rules.
Episode diagnose(const Harm& harm, const Evidence& evidence);

}  // namespace flashcast::history
