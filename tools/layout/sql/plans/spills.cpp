// Nodes that hold rows, and write them to temporary files when they outgrow work_mem.

#include <cmath>

#include "tools/layout/sql/plans/compiler.h"

namespace flashcast::sql::plans {

void Compiler::spill(double pages, unsigned ways, const Use& use, const QuerySpan& written,
                     const QuerySpan& read, double reads) {
  const std::size_t file = flows_.size();
  for (const auto& [kind, span, loops] :
       {std::tuple(Flow::Kind::spill, written, 1.0), {Flow::Kind::unspill, read, reads}}) {
    flows_.push_back({kind, file, span, loops, pages * use.loops});
    flows_.back().ways = std::clamp(ways, 1U, 1024U);
  }
}

Output Compiler::hash_join(const Node& node, const Use& use) {
  const std::vector<const Node*> sides = children_of(node, false);
  const Node& outer = *sides.at(0);
  const Node& inner = *sides.at(1);
  const double allowed = catalog_.settings.work_mem * catalog_.settings.hash_mem_multiplier;
  const double batches =
      std::exp2(std::ceil(std::log2(std::clamp(memory_bytes(inner) / allowed, 1.0, 1e6))));
  const double end = batches > 1 ? 0.85 : 1;
  const double split =
      end * cost_of(inner) / std::max(cost_of(node), cost_of(inner) + cost_of(outer));
  // A hash table is kept from one loop to the next.
  Use build = use.wholly(0, split);
  build.loops = std::min(use.loops, use.workers);
  const Output built = run(inner, build);
  const Output probed = run(outer, use.during(split, end));
  if (batches == 1) return probed;
  // The first batch stays in memory.
  const auto ways = static_cast<unsigned>(batches - 1);
  spill(spilled_pages(inner) * (1 - 1 / batches), ways, build, built.span, use.span.part(end, 1));
  spill(spilled_pages(outer) * (1 - 1 / batches) * use.share, ways, use, probed.span,
        use.span.part(end, 1));
  return {{probed.span.from, use.span.to}};
}

Output Compiler::sort(const Node& node, const Use& use) {
  const Node& input = *children_of(node, false).at(0);
  const double split = std::clamp(cost_of(input) / cost_of(node), 0.5, 0.98);
  const Output read = run(input, use.wholly(0, split));
  // With a limit, it keeps only the best rows.
  const double runs = memory_bytes(input) / catalog_.settings.work_mem;
  if (runs * use.share > 1) {
    const double merge_order =
        std::clamp(catalog_.settings.work_mem / (34 * kBlockBytes), 6.0, 500.0);
    const int passes =
        std::max(static_cast<int>(std::ceil(std::log(runs) / std::log(merge_order))), 1);
    for (int pass = 0; pass < passes; ++pass) {
      const auto nth = [&](int n) {
        return use.span.part(split, 1).part(1.0 * n / passes, (n + 1.0) / passes);
      };
      spill(spilled_pages(input), 1, use, pass == 0 ? read.span : nth(pass - 1), nth(pass));
    }
  }
  return {use.span.part(split, 1)};
}

Output Compiler::aggregate(const Node& node, const Use& use) {
  if (text_of(node, "Strategy") == "Sorted") return together(node, use);
  const double partitions = node.value("Planned Partitions", 0.0);
  const double split = partitions > 0 ? 0.8 : 0.99;
  const Output read = together(node, use.wholly(0, split));
  if (partitions > 0) {
    const double kept = catalog_.settings.work_mem * catalog_.settings.hash_mem_multiplier /
                        (2 * memory_bytes(node));
    spill(spilled_pages(*children_of(node, false).at(0)) * (1 - std::min(kept, 0.5)), 1, use,
          read.span, use.span.part(split, 1));
  }
  return {use.span.part(split, 1)};
}

// Straight over a scan, all the rows are taken for one partition.
Output Compiler::window(const Node& node, const Use& use) {
  const Node& input = *children_of(node, false).at(0);
  if (text_of(input, "Node Type") != "Seq Scan" ||
      memory_bytes(input) <= catalog_.settings.work_mem)
    return together(node, use);
  spill(spilled_pages(input), 1, use, together(node, use.wholly(0, 0.7)).span,
        use.span.part(0.7, 1));
  return {use.span.part(0.7, 1)};
}

Output Compiler::materialize(const Node& node, const Use& use) {
  Use once = use;
  once.loops = std::min(use.loops, use.workers);
  const double first = once.loops / use.loops;
  const Output output = together(node, once.during(0, first));
  if (use.loops > once.loops && memory_bytes(node) > catalog_.settings.work_mem)
    spill(spilled_pages(node) * use.share, 1, once, output.span, use.span.part(first, 1),
          1 / first - 1);
  return {use.span, output.producer};
}

}  // namespace flashcast::sql::plans
