#pragma once

#include <optional>
#include <span>
#include <vector>

#include "agent/collectors/bpf_maps.h"
#include "bpf/events.h"
#include "model/request.h"

namespace flashcast {

/// The probes' table of one device's requests in flight.
class RequestTable {
 public:
  struct Found {
    std::uint64_t key;
    fc_request request;
  };

  /// `overflow` is the probes' map for the requests that have no place among so many entries.
  RequestTable(std::size_t entries, int overflow, std::uint32_t channel);

  static std::size_t memory_for(std::size_t entries);
  [[nodiscard]] std::size_t entries() const { return entries_; }
  /// For the probes' map of them.
  [[nodiscard]] std::span<const MappedArray> parts() const { return parts_; }

  /// The oldest first. Looking through the overflow takes system calls, so it is asked for.
  [[nodiscard]] std::vector<Found> in_flight(bool with_overflow) const;
  /// Whether it is still in flight. Not for one in the overflow.
  [[nodiscard]] bool has(const Found& found) const {
    return found.key < entries_ && read_shared(at(found.key).issued_ns) == found.request.issued_ns;
  }
  /// Asks for its completion's record. Returns false if it has ended, or is in the overflow.
  bool adopt(const Found& found);
  /// Frees its entry, so that a late completion is ignored. Returns false if it has ended.
  bool give_up(const Found& found);

 private:
  [[nodiscard]] fc_request& at(std::size_t key) const {
    return parts_[key / FC_PART_ENTRIES].as<fc_request>()[key % FC_PART_ENTRIES];
  }

  std::size_t entries_;
  std::vector<MappedArray> parts_;
  int overflow_;
  std::uint32_t channel_;
};

/// Of requests in flight, oldest first, picks those whose completion must have been lost.
/// `kernel_in_flight` is the disk's own count, read before them, if it keeps one.
std::vector<RequestTable::Found> overdue(std::span<const RequestTable::Found> requests,
                                         std::int64_t now_ns,
                                         std::optional<std::uint64_t> kernel_in_flight);

}  // namespace flashcast
