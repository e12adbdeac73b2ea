#pragma once

#include <vector>

#include "agent/process/files.h"
#include "model/streams/workload.h"

namespace flashcast {

/// Keeps a trace's requests for many passes, in memory while they are few and otherwise in a
/// temporary file without a name.
class RequestSpool {
 public:
  void add(const streams::PageRequest& request);

  /// Several threads may read at once.
  void read(const streams::Workload::Visit& visit) const;

 private:
  static constexpr std::size_t kMostInMemory = std::size_t{1} << 19;

  Descriptor file_;
  std::uint64_t in_file_ = 0;
  std::vector<streams::PageRequest> latest_;
};

}  // namespace flashcast
