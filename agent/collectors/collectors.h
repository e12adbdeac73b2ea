#pragma once

#include <span>
#include <vector>

#include "agent/collectors/collector.h"

namespace flashcast {

/// In the order of loading.
std::span<const CollectorKind> collector_kinds();

/// The collectors that could be loaded, and why the others could not.
class Collectors {
 public:
  /// Throws an Error that names what the kernel or this process lacks for an essential one.
  explicit Collectors(CollectorSettings settings = {},
                      std::span<const CollectorKind> kinds = collector_kinds());

  /// Null unless it is working.
  template <typename Wanted>
  [[nodiscard]] Wanted* find() const {
    for (const auto& collector : loaded_) {
      if (auto* found = dynamic_cast<Wanted*>(collector.get())) return found;
    }
    return nullptr;
  }

  [[nodiscard]] const CollectorSettings& settings() const { return settings_; }
  [[nodiscard]] std::vector<CollectorHealth> health() const;
  [[nodiscard]] std::uint64_t skipped_events() const;
  /// Once a second.
  void tick();

 private:
  CollectorSettings settings_;
  std::vector<std::unique_ptr<Collector>>
      loaded_;  ///< One for each kind; null unless it is working.
  std::vector<CollectorHealth> health_;
};

}  // namespace flashcast
