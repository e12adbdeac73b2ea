#include "agent/collectors/collectors.h"

#include <array>

#include "agent/collectors/kernel_types.h"
#include "agent/collectors/requirements.h"

namespace flashcast {

// Each has a folder of its name here and in bpf/, and defines NAME_collector() in the first.
#define FLASHCAST_COLLECTORS(COLLECTOR) \
  COLLECTOR(requests)                   \
  COLLECTOR(sources)                    \
  COLLECTOR(volumes)                    \
  COLLECTOR(read_ages)                  \
  COLLECTOR(deletions)                  \
  COLLECTOR(waits)

#define DECLARE(name) CollectorKind name##_collector();
FLASHCAST_COLLECTORS(DECLARE)
#undef DECLARE

std::span<const CollectorKind> collector_kinds() {
#define CALL(name) name##_collector(),
  static const std::array kKinds{FLASHCAST_COLLECTORS(CALL)};
#undef CALL
  return kKinds;
}

Collectors::Collectors(CollectorSettings settings, std::span<const CollectorKind> kinds)
    : settings_(std::move(settings)) {
  if (const std::optional<Error> reason = why_not_traceable()) throw Error(*reason);
  const KernelTypes types;
  for (const CollectorKind& kind : kinds) {
    loaded_.emplace_back();
    if (settings_.switched_off.contains(kind.name)) {
      health_.push_back({kind.name, CollectorHealth::State::off, "they are switched off"});
      continue;
    }
    try {
      loaded_.back() = kind.load(*this, types);
      health_.push_back({kind.name, CollectorHealth::State::working, {}});
    } catch (const NotApplicable& error) {
      health_.push_back({kind.name, CollectorHealth::State::off, error.what()});
    } catch (const Error& error) {
      if (kind.is_essential) throw;
      health_.push_back({kind.name, CollectorHealth::State::failed, error.what()});
    }
  }
}

void Collectors::tick() {
  for (const auto& collector : loaded_) {
    if (collector) collector->tick();
  }
}

std::uint64_t Collectors::skipped_events() const {
  std::uint64_t total = 0;
  for (const auto& collector : loaded_) total += collector ? collector->skipped_events() : 0;
  return total;
}

std::vector<CollectorHealth> Collectors::health() const {
  std::vector<CollectorHealth> now = health_;
  for (std::size_t i = 0; i < now.size(); ++i)
    now[i].has_standby_copies = loaded_[i] && loaded_[i]->has_standby_copies();
  return now;
}

}  // namespace flashcast
