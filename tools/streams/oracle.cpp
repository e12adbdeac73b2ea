#include "tools/streams/oracle.h"

#include <array>
#include <cmath>

#include "base/error.h"
#include "model/streams/bands.h"

namespace flashcast::streams {
namespace {

constexpr std::uint32_t kDead = ~std::uint32_t{0};

std::uint8_t class_of(std::uint64_t lifetime) {
  return static_cast<std::uint8_t>(8 * std::log2(static_cast<float>(lifetime + 1)));
}

}  // namespace

Oracle::Oracle(const PageTrace& workload, const AddressSample& sample) {
  const auto refuse = [] {
    throw Error("the oracle cannot remember more than 268 million page writes",
                "simulate a share of the drive with --sample, or loop less");
  };
  if (workload.written_pages / sample.one_in() > 2 * kMostPageWrites / workload.loops) refuse();
  std::vector<std::uint32_t> born(sample.drive().pages, kDead);
  std::vector<PageRun> runs;
  workload.play([&](const PageRequest& request, const PageRequest& /*soon*/) {
    if (request.op == Op::read || request.pages == 0) return;
    runs.clear();
    sample.project({request.page, static_cast<std::uint32_t>(request.pages), 0}, runs);
    for (const PageRun& run : runs) {
      if (lifetimes_.size() + run.pages > kMostPageWrites) refuse();
      for (std::uint32_t& write : std::span(born).subspan(run.page, run.pages)) {
        if (write != kDead) lifetimes_[write] = class_of(lifetimes_.size() - write);
        write = request.op == Op::write ? static_cast<std::uint32_t>(lifetimes_.size()) : kDead;
        if (request.op == Op::write) lifetimes_.push_back(0);
      }
    }
  });
  // What outlives the trace counts as living twice as long as the longest that did not.
  const auto longest = lifetimes_.empty() ? 0 : std::ranges::max(lifetimes_);
  for (const std::uint32_t write : born) {
    if (write != kDead) lifetimes_[write] = static_cast<std::uint8_t>(longest + 8);
  }

  std::array<double, 256> values{};
  std::array<double, 256> weights{};
  for (std::size_t i = 0; i < values.size(); ++i)
    values[i] = std::exp2(static_cast<double>(i) / 16);
  for (const std::uint8_t lifetime : lifetimes_) ++weights[lifetime];
  bands_ = best_bands(std::span(values).first(longest + 9), std::span(weights).first(longest + 9),
                      sample.drive().streams);
}

}  // namespace flashcast::streams
