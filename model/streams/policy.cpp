#include "model/streams/policy.h"

namespace flashcast::streams {
namespace {

class NoStreams final : public Policy {
 public:
  void place(const Write& write, std::vector<PageRun>& runs) override {
    runs.emplace_back() = {write.page, static_cast<std::uint32_t>(write.pages), 0};
  }
};

}  // namespace

std::unique_ptr<Policy> make_no_streams(const PolicySpec& /*spec*/,
                                        const FlashGeometry& /*drive*/) {
  return std::make_unique<NoStreams>();
}

std::unique_ptr<ChunkPolicy> make_chunk_policy(const PolicySpec& spec, const FlashGeometry& drive) {
  return spec.kind->make_by_chunk != nullptr ? spec.kind->make_by_chunk(spec, drive) : nullptr;
}

std::unique_ptr<Policy> make_policy(const PolicySpec& spec, const FlashGeometry& drive) {
  return spec.kind->make != nullptr ? spec.kind->make(spec, drive) : make_chunk_policy(spec, drive);
}

}  // namespace flashcast::streams
