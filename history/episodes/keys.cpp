#include "history/episodes/keys.h"

#include <algorithm>
#include <cctype>

#include "base/scramble.h"

namespace flashcast::history {
namespace {

std::uint64_t hash_of_text(std::string_view text) { return std::hash<std::string_view>()(text); }

std::uint64_t kind_of_file(std::string_view file) {
  const std::size_t slash = file.rfind('/');
  if (slash == file.npos) return hash_of_text(file);
  const std::size_t dot = file.rfind('.');
  std::string_view ending = dot != file.npos && dot > slash ? file.substr(dot) : "";
  if (std::ranges::any_of(ending, [](unsigned char c) { return std::isdigit(c) != 0; }))
    ending = "";
  return scramble(hash_of_text(file.substr(0, slash))) + hash_of_text(ending);
}

// A process stays in its family when it is moved to a cgroup with a limit.
std::uint64_t family_of(const Source& source) {
  const std::uint32_t parent = source.identity.parent;
  return scramble(scramble(hash_of_text(source.process)) +
                  (parent != 0 ? parent : hash_of_text(source.cgroup)));
}

}  // namespace

SourceKeys::SourceKeys(const Source& source)
    : family(family_of(source)),
      process(scramble(family + source.identity.pid)),
      family_at_kind(scramble(family + kind_of_file(source.file))),
      process_at_kind(scramble(family_at_kind + source.identity.pid)) {}

}  // namespace flashcast::history
