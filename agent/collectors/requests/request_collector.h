#pragma once

#include <cstdint>
#include <memory>
#include <string>

#include "agent/collectors/collector.h"
#include "agent/collectors/standby_copies.h"
#include "agent/names/name_maps.h"
#include "model/event.h"

struct bpf_object;
struct fc_channel;
struct fc_route;
struct requests_probes;

namespace flashcast {

/// The probes that count and time requests. They see nothing until a Channel is opened.
class RequestCollector final : public Collector {
 public:
  /// Throws an Error that names what the kernel lacks.
  RequestCollector(const KernelTypes& types, const CollectorSettings& settings);

  void tick() override { standby_->tick(); }
  [[nodiscard]] bool has_standby_copies() const override { return standby_->are_attached(); }

  /// Whether it adds up by the sources that their collector finds.
  [[nodiscard]] bool counts_by_source() const { return why_not_by_source_.empty(); }
  [[nodiscard]] const std::string& why_not_by_source() const { return why_not_by_source_; }

  [[nodiscard]] std::uint64_t skipped_events() const override;
  /// Requests that belong to no disk, such as NVMe admin commands.
  [[nodiscard]] std::uint64_t diskless_requests() const;

  /// For the objects that share its maps.
  [[nodiscard]] const bpf_object& object() const;
  [[nodiscard]] NameMaps name_maps() const;

  // For a Channel.

  /// The maps' descriptors.
  struct Maps {
    int rings;
    int counters;
    int cgroups;
    int requests;
    int overflow;
    int source_sets;
    int lanes;
  };
  [[nodiscard]] Maps maps() const;
  /// Of a channel's counters: one for each processor that was online at the start, and a shared
  /// one.
  [[nodiscard]] std::size_t rows() const { return rows_; }
  /// The elements of a channel's array of totals by source.
  [[nodiscard]] std::size_t source_sets() const;
  /// Throws past the limit on devices.
  std::uint32_t claim_channel();
  void release_channel(std::uint32_t number) { channel_numbers_.release(number); }
  fc_channel& channel(std::uint32_t number);
  /// Has the probes follow a kernel disk. Throws if there is no room.
  void route(const std::string& disk_name, const fc_route& to);
  void unroute(const std::string& disk_name);

 private:
  void load(const KernelTypes& types, bool reads_memory);
  void announce_routes();

  std::shared_ptr<requests_probes> skeleton_;
  std::optional<StandbyCopies> standby_;
  std::size_t rows_ = 1;
  SlotPool channel_numbers_;
  std::string why_not_by_source_;
};

/// Holds a channel's number, for a disk or a volume, until everything else of it has gone.
struct ChannelNumber {
  explicit ChannelNumber(RequestCollector& of) : probes(of), value(of.claim_channel()) {}
  ChannelNumber(const ChannelNumber&) = delete;
  ChannelNumber& operator=(const ChannelNumber&) = delete;
  ~ChannelNumber() { probes.release_channel(value); }

  RequestCollector& probes;
  std::uint32_t value;
};

}  // namespace flashcast
