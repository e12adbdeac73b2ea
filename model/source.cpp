#include "model/source.h"

#include <utility>

#include "base/scramble.h"

namespace flashcast {

std::uint64_t Source::hash() const {
  if (identity.command.empty()) return hash_without_command();
  return scramble(hash_without_command() + std::hash<std::string>()(identity.command)) | 1;
}

std::string Source::process_key() const {
  if (identity.pid != 0)
    return std::to_string(identity.pid) + ' ' + std::to_string(identity.started_unix_s);
  return '/' + std::to_string(identity.parent) + ' ' + process;
}

std::uint64_t Source::hash_without_command() const {
  std::uint64_t mixed = scramble(std::uint64_t{identity.pid} << 32 | identity.parent) +
                        static_cast<std::uint64_t>(identity.started_unix_s);
  for (const std::string* name : {&process, &thread, &file, &cgroup})
    mixed = scramble(mixed + std::hash<std::string>()(*name));
  for (const std::string* name : {&container, &file_in_claim}) {
    if (!name->empty()) mixed = scramble(mixed + std::hash<std::string>()(*name));
  }
  return mixed | 1;
}

bool Source::names_a_process() const {
  return !process.empty() && !is_overhead() && process != source_name::kSwap &&
         process != source_name::kResync && process != source_name::kOther;
}

bool Source::is_overhead() const {
  return process == source_name::kJournal || process == source_name::kMetadata ||
         process == source_name::kParity;
}

const Source& SourceRef::names() const {
  static const Source kUnknown;
  return *this ? **this : kUnknown;
}

SourceRef SourceCache::find(SourceKey key) {
  if (const auto found = young_.find(key); found != young_.end()) return found->second;
  const auto found = old_.find(key);
  if (found == old_.end()) return {};
  SourceRef source = found->second;
  put(key, source);
  return source;
}

void SourceCache::put(SourceKey key, SourceRef source) {
  if (young_.size() == kGeneration) old_ = std::exchange(young_, {});
  young_[key] = std::move(source);
}

SourceKey SourceCache::put(const SourceRef& source) {
  if (!source) return 0;
  const SourceKey key = source->hash();
  if (!young_.contains(key)) put(key, source);
  return key;
}

SourceRef SourceCache::share(const Source& source) {
  const SourceKey key = source.hash();
  SourceRef shared = find(key);
  if (!shared || *shared != source) put(key, shared = SourceRef(source));
  return shared;
}

Activity& Activity::operator+=(const Activity& more) {
  requests += more.requests;
  bytes += more.bytes;
  timed += more.timed;
  latency_ns += more.latency_ns;
  waited_ns += more.waited_ns;
  return *this;
}

}  // namespace flashcast
