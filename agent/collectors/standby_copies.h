#pragma once

#include <cstdint>
#include <memory>
#include <string_view>
#include <vector>

struct bpf_link;
struct bpf_object;
struct bpf_program;

namespace flashcast {

class KernelTypes;

/// Whether a kernel preempts its own code, by the version that `uname` gives and its command line.
/// Where they do not say, it is taken to.
bool preempts_its_own_code(std::string_view version, std::string_view command_line);

/// An object's programs that are named *_standby; bpf/copies.bpf.h says what they are for.
///
/// Merely to be called costs a program half of what a primary takes. So they are attached from the
/// start only where the kernel preempts its own code, and elsewhere once it has skipped a primary.
class StandbyCopies {
 public:
  /// Before the object is loaded. It must outlive this.
  StandbyCopies(bpf_object& object, const KernelTypes& types);

  /// After the primaries have been attached. Throws if the kernel refuses.
  void start(bool always);
  void stop() { links_.clear(); }
  /// Once a second.
  void tick();

  [[nodiscard]] bool are_attached() const { return !links_.empty(); }
  /// The most events that the kernel can have withheld from both a program and its copy.
  [[nodiscard]] std::uint64_t skipped_runs(const bpf_program& primary) const;

 private:
  /// Returns false if the kernel refused.
  bool attach();

  struct Pair {
    const bpf_program* primary;
    bpf_program* standby;
    std::uint64_t missed_alone = 0;  ///< By the primary, until the copy was attached.
  };

  std::vector<Pair> programs_;  ///< None where the kernel never preempts a probe.
  std::vector<std::shared_ptr<bpf_link>> links_;
};

}  // namespace flashcast
