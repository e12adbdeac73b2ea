#include "agent/collectors/waits/wait_collector.h"

#include <bpf/bpf.h>
#include <bpf/libbpf.h>
#include <unistd.h>

#include <utility>

#include "agent/collectors/bpf_object.h"
#include "agent/collectors/collectors.h"
#include "agent/collectors/kernel_types.h"
#include "agent/collectors/sources/naming.h"
#include "agent/collectors/sources/source_collector.h"
#include "base/process/clock.h"
#include "bpf/waits.h"

// The skeletons need the shared layouts first.
#include <waits.skel.h>
#include <waits_with_casts.skel.h>

namespace flashcast {
namespace {

/// `Skeleton` is either build of bpf/waits.
template <typename Skeleton>
class WaitProbes final : public WaitCollector {
 public:
  WaitProbes(const Collectors& earlier, bool names_frames)
      : skeleton_(open_skeleton<Skeleton>("open the probes of waits")) {
    prepare_naming(*skeleton_, earlier.settings());
    bpf_program__set_autoload(skeleton_->progs.name_frame, names_frames);
    share_maps(*skeleton_->obj, earlier.find<SourceCollector>()->object());
    if (Skeleton::load(skeleton_.get()) != 0) throw refusal("load the probes of waits");
    ring_.reset(ring_buffer__new(bpf_map__fd(skeleton_->maps.waits), pass_on, this, nullptr),
                ring_buffer__free);
    if (!ring_) throw refusal("share the ring of waits");
    if (Skeleton::attach(skeleton_.get()) != 0) throw refusal("attach the probes of waits");
    visit_tasks();
  }

  void drain(const std::function<void(const fc_wait&)>& use) override {
    use_ = &use;
    ring_buffer__consume(ring_.get());
    visit_tasks();
    ring_buffer__consume(ring_.get());
    write_shared(skeleton_->data->quantum_ns, FC_LEAST_QUANTUM_NS);
  }

  std::string function_at(std::uint64_t frame) override {
    bpf_test_run_opts run{};
    run.sz = sizeof(run);
    run.ctx_in = &frame;
    run.ctx_size_in = sizeof(frame);
    if (bpf_prog_test_run_opts(bpf_program__fd(skeleton_->progs.name_frame), &run) != 0) return {};
    // Such as "xlog_wait.isra.0+0x5c/0x90 [xfs]". Without symbols, it is a number.
    const std::string_view symbol = skeleton_->bss->symbol;
    return std::string(symbol.starts_with("0x") ? ""
                                                : symbol.substr(0, symbol.find_first_of(".+ ")));
  }

  [[nodiscard]] std::uint64_t lost_waits() const override {
    return read_shared(skeleton_->bss->lost_waits) + missed_runs(*skeleton_->progs.on_switch) +
           missed_runs(*skeleton_->progs.on_waking);
  }

 private:
  static int pass_on(void* self, void* record, std::size_t /*bytes*/) {
    (*static_cast<WaitProbes*>(self)->use_)(*static_cast<const fc_wait*>(record));
    return 0;
  }

  /// Its cost grows with the host's threads, so a burst of queries does not repeat it.
  void visit_tasks() {
    constexpr std::int64_t kPauseNs = 100'000'000;
    if (monotonic_ns() < next_visit_ns_) return;
    next_visit_ns_ = monotonic_ns() + kPauseNs;
    const Descriptor walk(bpf_iter_create(bpf_link__fd(skeleton_->links.on_each_task)));
    for (char none = 0; walk && ::read(walk.get(), &none, 1) < 0 && errno == EAGAIN;) {
    }
  }

  std::shared_ptr<Skeleton> skeleton_;
  std::shared_ptr<ring_buffer> ring_;
  const std::function<void(const fc_wait&)>* use_ = nullptr;
  std::int64_t next_visit_ns_ = 0;
};

std::unique_ptr<Collector> load_waits(const Collectors& earlier, const KernelTypes& types) {
  if (earlier.find<SourceCollector>() == nullptr) throw NotApplicable("sources are not found");
  if (const std::string lack = types.lacks_for_waits(); !lack.empty()) throw NotApplicable(lack);
  try {
    if (types.has_function("bpf_rdonly_cast"))
      return std::make_unique<WaitProbes<waits_with_casts_probes>>(earlier, true);
    return std::make_unique<WaitProbes<waits_probes>>(earlier, true);
  } catch (const Error&) {
    // The times are worth having without their reasons.
    return std::make_unique<WaitProbes<waits_probes>>(earlier, false);
  }
}

}  // namespace

CollectorKind waits_collector() { return {"waits", false, load_waits}; }

}  // namespace flashcast
