// What is compared with its own past.
#pragma once

#include "model/source.h"

namespace flashcast::history {

/// Hashes of a source's parts.
struct SourceKeys {
  explicit SourceKeys(const Source& source);

  /// The processes of one name and parent, such as a database's backends, which take turns at the
  /// same work.
  std::uint64_t family;
  std::uint64_t process;
  /// Each of those two at one kind of file: those of one folder and ending, such as a log's
  /// segments.
  std::uint64_t family_at_kind;
  std::uint64_t process_at_kind;
};

}  // namespace flashcast::history
