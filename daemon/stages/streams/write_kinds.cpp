#include "daemon/stages/streams/write_kinds.h"

#include "base/scramble.h"
#include "model/streams/write_kind.h"

namespace flashcast {

streams::WriteKind WriteKinds::of(SourceKey key, unsigned hint) {
  constexpr std::size_t kMostKnown = 8192;
  if (key == 0) return {};
  const std::uint64_t both = key ^ scramble(hint);
  if (const auto found = known_.find(both); found != known_.end()) return found->second.kind;
  if (known_.size() == kMostKnown) known_.clear();
  const SourceRef source = namer_.source_within_file_system(key);
  if (!source) return streams::with_hint({}, hint);
  return (known_[both] = {streams::with_hint(streams::kind_of(source.names()), hint), source, hint})
      .kind;
}

void WriteKinds::name_rows(const streams::StreamMap& map,
                           std::map<std::uint32_t, std::string>& names) const {
  const auto has_row = [&](std::uint32_t key) {
    return key != 0 && map.row_of({.file = key}).key == key;
  };
  std::erase_if(names, [&](const auto& named) { return !has_row(named.first); });
  if (names.size() + 1 == map.rows.size()) return;
  for (const auto& [key, known] : known_) {
    const auto lacks = [&](std::uint32_t hash) { return !names.contains(hash) && has_row(hash); };
    const auto& [kind, source, hint] = known;
    if (lacks(kind.pattern)) names[kind.pattern] = streams::pattern_name(source.names());
    if (lacks(kind.kind)) names[kind.kind] = streams::kind_name(source.names(), hint);
    if (lacks(kind.file)) names[kind.file] = streams::file_name(source.names());
  }
}

}  // namespace flashcast
