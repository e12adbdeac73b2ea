#pragma once

#include <cstdint>
#include <memory>
#include <set>
#include <string>

#include "base/error.h"

namespace flashcast {

class Collectors;
class KernelTypes;

struct CollectorSettings {
  std::set<std::string, std::less<>> switched_off{};
  bool always_standby = false;  ///< Otherwise StandbyCopies decides.
  bool keeps_commands = true;
};

/// One BPF object, loaded and attached, with its maps. The kernel removes it when this goes.
class Collector {
 public:
  virtual ~Collector() = default;

  /// Once a second.
  virtual void tick() {}
  /// Events that the kernel withheld because the probe was already running on that processor. It
  /// cannot tell which device they were for.
  [[nodiscard]] virtual std::uint64_t skipped_events() const { return 0; }
  [[nodiscard]] virtual bool has_standby_copies() const { return false; }
};

/// For a collector that few hosts need, and this one cannot have. It is then off, and has not
/// failed.
class NotApplicable final : public Error {
 public:
  using Error::Error;
};

/// What a collector's folder gives to the list in collectors.cpp.
struct CollectorKind {
  const char* name;
  /// Without it nothing can be traced. Any other has the key NAME.enabled.
  bool is_essential;
  /// `earlier` has those that stand before it in the list. It throws an Error whose words can
  /// follow "because".
  std::unique_ptr<Collector> (*load)(const Collectors& earlier, const KernelTypes& types);
};

struct CollectorHealth {
  enum class State { working, off, failed };

  std::string name;
  State state = State::working;
  std::string why_not;              ///< Empty while it is working.
  bool has_standby_copies = false;  ///< They are attached.
};

}  // namespace flashcast
