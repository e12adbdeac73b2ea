#pragma once

#include <map>
#include <memory>
#include <optional>
#include <span>

#include "agent/collectors/bpf_maps.h"
#include "agent/collectors/requests/request_collector.h"
#include "bpf/volumes.h"
#include "model/disk.h"

struct volumes_probes;

namespace flashcast {

class SourceCollector;

/// The probes that count and time what enters volumes, and hold its sources for their members.
/// Until a volume is followed, they are not even loaded. Only one thread may call
/// it.
class VolumeCollector final : public Collector {
 public:
  VolumeCollector(const Collectors& earlier, const KernelTypes& types);
  ~VolumeCollector() override;

  void tick() override;
  [[nodiscard]] std::uint64_t skipped_events() const override;
  [[nodiscard]] bool has_standby_copies() const override { return standby_.are_attached(); }

  // For a VolumeChannel.

  /// It comes before the rest. Throws if the kernel refuses the probes, and past the limit on
  /// volumes, which leaves channels for disks that come later.
  RequestCollector& prepare_for_another();
  [[nodiscard]] bool counts_by_source() const { return sources_ != nullptr; }
  /// The descriptor of the map that takes each channel's counters.
  [[nodiscard]] int counters_map() const;
  fc_channel& channel(std::uint32_t number);
  /// Again whenever the volume changes. `shared_row` must last until `unfollow`. Throws if the
  /// kernel refuses.
  void follow(std::uint32_t number, const Volume& volume, fc_volume_counters& shared_row);
  void unfollow(std::uint32_t number);

 private:
  struct Followed {
    Volume volume;
    fc_volume_counters* shared_row;
  };
  struct Attachment;

  void load();
  void attach();
  /// Brings the probes' map of layers into line with `followed_`.
  void publish_layers();
  void give_up_overdue_bios();

  RequestCollector& requests_;
  SourceCollector* sources_;
  bool always_standby_;
  std::shared_ptr<volumes_probes> skeleton_;
  StandbyCopies standby_;
  bool is_loaded_ = false;
  std::optional<Error> refused_;
  std::map<std::uint32_t, Followed> followed_;
  std::unique_ptr<Attachment> attachment_;
  std::uint64_t ticks_ = 0;
};

}  // namespace flashcast
