#include "model/streams/policy.h"

namespace flashcast::streams {
namespace {

class NoStreams final : public Policy {
 public:
  void place(const Write& write, std::vector<Run>& runs) override {
    runs.emplace_back() = {write.page, static_cast<std::uint32_t>(write.pages), 0};
  }
};

}  // namespace

std::unique_ptr<ChunkPolicy> make_chunk_policy(const PolicySpec& spec, const Drive& drive) {
  if (spec.kind == "sfr") return make_sfr(spec, drive);
  if (spec.kind == "mq") return make_mq(spec, drive);
  return nullptr;
}

std::unique_ptr<Policy> make_policy(const PolicySpec& spec, const Drive& drive) {
  if (spec.kind == "none") return std::make_unique<NoStreams>();
  if (spec.kind == "lifetime") return make_lifetime(spec, drive);
  if (spec.kind == "auto") return make_auto(drive);
  return make_chunk_policy(spec, drive);
}

}  // namespace flashcast::streams
