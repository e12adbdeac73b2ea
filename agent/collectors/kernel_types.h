// What the running kernel's BTF says of it.
#pragma once

#include <memory>
#include <optional>
#include <string>

#include "bpf/sources.h"
#include "bpf/volumes.h"

struct btf;

namespace flashcast {

class KernelTypes {
 public:
  /// Throws if the kernel will not give them.
  KernelTypes();

  [[nodiscard]] bool has_tracepoint(const std::string& name) const;
  [[nodiscard]] bool has_function(const std::string& name) const;
  /// Whether the tracepoint passes the queue before the request. Throws if there is no such one.
  [[nodiscard]] bool passes_queue(const std::string& tracepoint) const;
  [[nodiscard]] bool preempts_probes() const;
  [[nodiscard]] bool lets_a_probe_interrupt_itself() const;
  /// What it lacks for following volumes, in words; empty if nothing.
  [[nodiscard]] std::string lacks_for_volumes() const;
  /// What it lacks for finding a request's source, in words; empty if nothing.
  [[nodiscard]] std::string lacks_for_sources() const;
  /// The same for read ages.
  [[nodiscard]] std::string lacks_for_read_ages() const;
  /// The same for waits.
  [[nodiscard]] std::string lacks_for_waits() const;
  /// Nothing while XFS is not loaded.
  [[nodiscard]] std::optional<fc_xfs_layout> xfs_layout() const;
  /// Nothing while Btrfs is not loaded.
  [[nodiscard]] std::optional<fc_btrfs_layout> btrfs_layout() const;
  /// Nothing while RAID 4, 5 and 6 are not loaded.
  [[nodiscard]] std::optional<fc_stripe_layout> stripe_layout() const;

  /// How many of the modules that the last two read are loaded. Cheap, unlike making one of these.
  static int modules_of_interest();

 private:
  using Types = std::unique_ptr<btf, void (*)(btf*)>;

  /// Null if it is built in, or is not loaded.
  [[nodiscard]] Types module(const char* file) const;

  Types types_;
};

}  // namespace flashcast
