#include "daemon/stages/streams/write_kinds.h"

#include "base/scramble.h"
#include "model/streams/write_kind.h"

namespace flashcast {

streams::WriteKind WriteKinds::of(SourceKey key, unsigned hint, std::int64_t read_age_ns) {
  constexpr std::size_t kMostKnown = 8192;
  if (key == 0) return streams::with_hint({}, hint);
  const std::uint64_t both = key ^ scramble(hint);
  auto found = known_.find(both);
  if (found == known_.end()) {
    if (known_.size() == kMostKnown) known_.clear();
    const SourceRef source = namer_.source_within_file_system(key);
    if (!source) return streams::with_hint({}, hint);
    found = known_
                .emplace(both,
                         Known{streams::with_hint(streams::kind_of(source.names()), hint), source})
                .first;
  }
  const streams::WriteKind kind = streams::with_read_age(found->second.kind, read_age_ns);
  found->second.read_ages |= std::uint64_t{1} << kind.read_age;
  return kind;
}

void WriteKinds::name_rows(const streams::StreamMap& map,
                           std::map<std::uint32_t, std::string>& names) const {
  const auto has_row = [&](std::uint32_t key) {
    return key != 0 && map.row_of({.file = key}).key == key;
  };
  std::erase_if(names, [&](const auto& named) { return !has_row(named.first); });
  if (names.size() + 1 == map.rows.size()) return;
  const auto lacks = [&](std::uint32_t hash) { return !names.contains(hash) && has_row(hash); };
  // A name takes long to make, and few are lacking.
  const auto name_kind = [&](streams::WriteKind kind, std::uint64_t read_ages, const auto& source) {
    if (lacks(kind.pattern)) names[kind.pattern] = streams::pattern_name(source());
    if (lacks(kind.kind)) names[kind.kind] = streams::kind_name(source(), kind.hint);
    while (read_ages >> ++kind.read_age != 0) {
      if ((read_ages >> kind.read_age & 1) == 0) continue;
      for (const unsigned age : {unsigned{kind.read_age}, streams::kAnyReadAge}) {
        if (const std::uint32_t hash = streams::aged_kind(kind, age); lacks(hash))
          names[hash] = streams::kind_name(source(), kind.hint) + streams::read_age_name(age);
      }
    }
  };
  for (const auto& [key, known] : known_) {
    const Source& source = known.source.names();
    name_kind(known.kind, known.read_ages, [&] { return source; });
    name_kind(known.kind.by_family(), known.read_ages, [&] { return streams::family_of(source); });
    if (lacks(known.kind.file)) names[known.kind.file] = streams::file_name(source);
  }
}

}  // namespace flashcast
