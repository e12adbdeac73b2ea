#include "agent/collectors/sources/source_collector.h"

#include <bpf/libbpf.h>
#include <unistd.h>

#include <bit>
#include <utility>

#include "agent/collectors/bpf_object.h"
#include "agent/collectors/collectors.h"
#include "agent/collectors/kernel_types.h"
#include "agent/collectors/requests/request_collector.h"
#include "agent/collectors/sources/naming.h"

// The skeletons need the shared layouts first.
#include <sources.skel.h>
#include <sources_with_casts.skel.h>

namespace flashcast {
namespace {

/// `Skeleton` is either build of bpf/sources.
template <typename Skeleton>
class SourceProbes final : public SourceCollector {
 public:
  SourceProbes(const Collectors& earlier, const KernelTypes& types)
      : skeleton_(open_skeleton<Skeleton>("open the probes of sources")),
        standby_(*skeleton_->obj, types) {
    bpf_program__set_autoload(skeleton_->progs.on_dirty_folio,
                              types.has_tracepoint("writeback_dirty_folio"));
    bpf_program__set_autoload(skeleton_->progs.on_dirty_page,
                              types.has_tracepoint("writeback_dirty_page"));
    skeleton_->rodata->kernel_page_shift = std::countr_zero(static_cast<unsigned>(::getpagesize()));
    const bool finds_read_ages = types.lacks_for_read_ages().empty() &&
                                 !earlier.settings().switched_off.contains("read_ages");
    skeleton_->rodata->finds_read_ages = finds_read_ages ? 1 : 0;
    if (!finds_read_ages) bpf_map__set_max_entries(skeleton_->maps.readers, 1);
    prepare_naming(*skeleton_, earlier.settings());
    share_maps(*skeleton_->obj, earlier.find<RequestCollector>()->object());
    if (Skeleton::load(skeleton_.get()) != 0) throw refusal("load the probes of sources");
    if (Skeleton::attach(skeleton_.get()) != 0) throw refusal("attach the probes of sources");
    standby_.start(earlier.settings().always_standby);
    learn_layouts(types);
  }

  [[nodiscard]] bool has_standby_copies() const override { return standby_.are_attached(); }

  void tick() override {
    standby_.tick();
    learn_new_modules();
  }

  [[nodiscard]] const bpf_object& object() const override { return *skeleton_->obj; }

  void learn_new_modules() override {
    const int loaded = KernelTypes::modules_of_interest();
    if (std::exchange(modules_, loaded) < loaded) learn_layouts(KernelTypes());
  }

 private:
  void learn_layouts(const KernelTypes& types) {
    if (const auto layout = types.btrfs_layout()) skeleton_->bss->btrfs_layout = *layout;
    if (const auto layout = types.stripe_layout()) skeleton_->bss->stripe_layout = *layout;
  }

  std::shared_ptr<Skeleton> skeleton_;
  StandbyCopies standby_;
  int modules_ = KernelTypes::modules_of_interest();
};

std::unique_ptr<Collector> load_sources(const Collectors& earlier, const KernelTypes& types) {
  const RequestCollector& requests = *earlier.find<RequestCollector>();
  if (!requests.counts_by_source()) throw Error(requests.why_not_by_source());
  try {
    if (types.has_function("bpf_rdonly_cast"))
      return std::make_unique<SourceProbes<sources_with_casts_probes>>(earlier, types);
  } catch (const Error&) {
    // The other build gives the same answers, only more slowly.
  }
  return std::make_unique<SourceProbes<sources_probes>>(earlier, types);
}

}  // namespace

CollectorKind sources_collector() { return {"sources", false, load_sources}; }

}  // namespace flashcast
