// It notes who frees space on ext4 and XFS, so that the collector of sources can put the discards
// that follow down to them.

#include <bpf/libbpf.h>
#include <unistd.h>

#include <vector>

#include "agent/collectors/bpf_object.h"
#include "agent/collectors/collectors.h"
#include "agent/collectors/kernel_types.h"
#include "agent/collectors/sources/naming.h"
#include "agent/collectors/sources/source_collector.h"
#include "base/process/log.h"

// The skeleton needs the shared layouts first.
#include <deletions.skel.h>

namespace flashcast {
namespace {

class DeletionCollector final : public Collector {
 public:
  DeletionCollector(const Collectors& earlier, const SourceCollector& sources,
                    const KernelTypes& types)
      : skeleton_(open_skeleton<deletions_probes>("open the probes of deletions")) {
    prepare_naming(*skeleton_, earlier.settings());
    share_maps(*skeleton_->obj, sources.object());
    if (deletions_probes::load(skeleton_.get()) != 0) throw refusal("load the probes of deletions");
    follow_ext4();
    if (is_new("/sys/fs/xfs", has_seen_xfs_)) follow_xfs(types);
  }

  /// A file system's tracepoints come with its module, which may be loaded at any time.
  void tick() override {
    follow_ext4();
    if (is_new("/sys/fs/xfs", has_seen_xfs_)) follow_xfs(KernelTypes());
  }

 private:
  static bool is_new(const char* folder, bool& was_seen) {
    if (was_seen) return false;
    was_seen = ::access(folder, F_OK) == 0;
    return was_seen;
  }

  void follow_ext4() {
    if (is_new("/sys/fs/ext4", has_seen_ext4_))
      attach({skeleton_->progs.on_ext4_unlink, skeleton_->progs.on_ext4_free});
  }

  void follow_xfs(const KernelTypes& types) {
    const std::optional<fc_xfs_layout> layout = types.xfs_layout();
    if (!layout) return;
    skeleton_->bss->xfs_layout = *layout;
    const auto& programs = skeleton_->progs;
    attach({programs.on_xfs_unlink, programs.on_xfs_unmap,
            layout->group_to_number >= 0 ? programs.on_xfs_free : programs.on_xfs_free_by_number});
  }

  void attach(std::initializer_list<bpf_program*> programs) {
    for (const bpf_program* program : programs) {
      if (links_.emplace_back(bpf_program__attach(program), bpf_link__destroy)) continue;
      log::warning("some discards will be unknown, because the kernel refuses {}",
                   bpf_program__section_name(program));
    }
  }

  std::shared_ptr<deletions_probes> skeleton_;
  std::vector<std::shared_ptr<bpf_link>> links_;
  bool has_seen_ext4_ = false;
  bool has_seen_xfs_ = false;
};

std::unique_ptr<Collector> load_deletions(const Collectors& earlier, const KernelTypes& types) {
  const auto* sources = earlier.find<SourceCollector>();
  if (sources == nullptr) throw NotApplicable("sources are not found");
  return std::make_unique<DeletionCollector>(earlier, *sources, types);
}

}  // namespace

CollectorKind deletions_collector() { return {"deletions", false, load_deletions}; }

}  // namespace flashcast
