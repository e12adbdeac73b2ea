#pragma once

#include "agent/collectors/collector.h"

struct bpf_object;

namespace flashcast {

/// It finds who each bio is for. Its maps are the collector of requests' too, which adds up by
/// source; agent/names turns its keys into names.
class SourceCollector : public Collector {
 public:
  /// For the objects that share its maps.
  [[nodiscard]] virtual const bpf_object& object() const = 0;
  /// Btrfs's direct I/O has no file, and LVM's RAID 5 no source, until their modules have been
  /// read.
  virtual void learn_new_modules() = 0;
};

}  // namespace flashcast
