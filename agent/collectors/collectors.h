#pragma once

#include <functional>
#include <set>
#include <span>
#include <string_view>
#include <vector>

#include "agent/collectors/collector.h"

namespace flashcast {

/// In the order of loading.
std::span<const CollectorKind> collector_kinds();

/// The collectors that could be loaded, and why the others could not.
class Collectors {
 public:
  using Names = std::set<std::string, std::less<>>;

  /// Throws an Error that names what the kernel or this process lacks for an essential one.
  explicit Collectors(Names switched_off = {},
                      std::span<const CollectorKind> kinds = collector_kinds());

  /// Null unless it is working.
  template <typename Wanted>
  [[nodiscard]] Wanted* find() const {
    for (const auto& collector : loaded_) {
      if (auto* found = dynamic_cast<Wanted*>(collector.get())) return found;
    }
    return nullptr;
  }

  [[nodiscard]] bool is_switched_off(std::string_view name) const {
    return switched_off_.contains(name);
  }
  [[nodiscard]] const std::vector<CollectorHealth>& health() const { return health_; }
  /// Once a second.
  void tick();

 private:
  Names switched_off_;
  std::vector<std::unique_ptr<Collector>> loaded_;
  std::vector<CollectorHealth> health_;
};

}  // namespace flashcast
