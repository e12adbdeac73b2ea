#pragma once

#include <memory>

#include "agent/collectors/collector.h"

struct read_ages_probes;

namespace flashcast {

class SourceCollector;

/// It gives each write the age of the files that its thread had just read. That costs every read on
/// the host a little, so its probes run only while somebody holds a lease.
class ReadAgeCollector final : public Collector {
 public:
  using Lease = std::shared_ptr<const void>;

  /// `sources` must outlive it.
  explicit ReadAgeCollector(const SourceCollector& sources) : sources_(sources) {}

  /// A lease from the collector among those. Throws an Error whose words can follow "because".
  static Lease lease_from(const Collectors& collectors);

  void tick() override;
  /// Reads that the kernel did not show to the probes. No request is lost by that.
  [[nodiscard]] std::uint64_t skipped_reads() const;

 private:
  Lease lease();

  const SourceCollector& sources_;
  std::shared_ptr<read_ages_probes> skeleton_;  ///< From the first lease on.
  std::weak_ptr<const void> links_;
};

}  // namespace flashcast
