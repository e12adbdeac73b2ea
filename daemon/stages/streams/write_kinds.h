#pragma once

#include <map>
#include <string>
#include <unordered_map>

#include "model/source.h"
#include "model/streams/stream_map.h"

namespace flashcast {

/// The kinds of the sources that have written lately, in bounded memory.
class WriteKinds {
 public:
  explicit WriteKinds(Namer& namer) : namer_(namer) {}

  streams::WriteKind of(SourceKey key, unsigned hint, std::int64_t read_age_ns);

  /// Leaves in `names` those of the map's rows, as far as they are known.
  void name_rows(const streams::StreamMap& map, std::map<std::uint32_t, std::string>& names) const;

 private:
  struct Known {
    streams::WriteKind kind;
    SourceRef source;
    std::uint64_t read_ages = 0;  ///< A bit for each class that it has had.
  };

  Namer& namer_;
  std::unordered_map<std::uint64_t, Known> known_;  ///< By key and hint.
};

}  // namespace flashcast
