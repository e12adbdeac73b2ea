#pragma once

#include <vector>

#include "model/waits.h"

namespace flashcast {

class Archive;

/// Saves or loads sources and their waits, with each source's names written once.
class SourceArchiver {
 public:
  /// Earlier formats have no identities, containers or claims.
  explicit SourceArchiver(Archive& archive, bool has_identities = true)
      : archive_(archive), has_identities_(has_identities) {}

  void transfer(SourceRef& source);
  void transfer(std::vector<WaitRow>& rows);

 private:
  Archive& archive_;
  bool has_identities_;
  std::unordered_map<const Source*, std::uint32_t> numbers_;
  std::vector<SourceRef> sources_;
};

}  // namespace flashcast
