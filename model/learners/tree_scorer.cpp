#include "model/learners/tree_scorer.h"

#include <algorithm>

// Highway compiles this file once for each instruction set.
#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "model/learners/tree_scorer.cpp"
#include <hwy/foreach_target.h>
#include <hwy/highway.h>

HWY_BEFORE_NAMESPACE();
namespace flashcast::HWY_NAMESPACE {

namespace hn = hwy::HWY_NAMESPACE;

using PackedTree = PackedTrees::Tree;
constexpr std::size_t kBlockRows = PackedTrees::kBlockRows;
/// The bytes of so many leaves add up within 16 bits, and the leaves within 32.
constexpr std::size_t kTreesAtOnce = 256;

#if HWY_TARGET == HWY_SCALAR

void add_leaves(std::span<const PackedTree> trees, const std::int8_t* block, std::size_t rows,
                double* sums) {
  for (const PackedTree& tree : trees) {
    for (std::size_t row = 0; row < rows; ++row) {
      std::size_t path = 0;
      for (std::size_t turn = 1; turn < PackedTrees::kLeaves; turn *= 2) {
        if (block[tree.positions[turn + path] + row] > tree.thresholds[turn + path]) path += turn;
      }
      for (std::size_t byte = 0; byte < PackedTrees::kLeafBytes; ++byte)
        sums[row] += static_cast<std::uint8_t>(tree.leaves[byte][path]) << (8 * byte);
    }
  }
}

#else

using ByteLanes = hn::CappedTag<std::int8_t, kBlockRows>;
using Pairs = hn::Repartition<std::uint16_t, ByteLanes>;

/// For each row, the input of the node that its turns, the latest first, have led to.
HWY_INLINE hn::Vec<ByteLanes> input_at(const std::uint16_t* positions, const std::int8_t* block) {
  return hn::Load(ByteLanes(), block + *positions);
}

template <typename... Earlier>
HWY_INLINE hn::Vec<ByteLanes> input_at(const std::uint16_t* positions, const std::int8_t* block,
                                       hn::Mask<ByteLanes> latest, Earlier... earlier) {
  return hn::IfThenElse(latest, input_at(positions + (1 << sizeof...(earlier)), block, earlier...),
                        input_at(positions, block, earlier...));
}

/// For each row, `table[path]`. A shuffle covers the first four turns, and blends any later ones.
HWY_INLINE hn::Vec<ByteLanes> look_up(const std::int8_t* table, hn::Vec<ByteLanes> path) {
  return hn::TableLookupBytes(hn::LoadDup128(ByteLanes(), table), path);
}

template <typename... Earlier>
HWY_INLINE hn::Vec<ByteLanes> look_up(const std::int8_t* table, hn::Vec<ByteLanes> path,
                                      hn::Mask<ByteLanes> latest, Earlier... earlier) {
  return hn::IfThenElse(latest, look_up(table + (16 << sizeof...(earlier)), path, earlier...),
                        look_up(table, path, earlier...));
}

/// Adds up vectors of bytes as pairs, which saves widening them.
HWY_INLINE void add_bytes(hn::Vec<ByteLanes> bytes, hn::Vec<Pairs>& pairs, hn::Vec<Pairs>& odd) {
  pairs = hn::Add(pairs, hn::BitCast(Pairs(), bytes));
  odd = hn::Add(odd, hn::ShiftRight<8>(hn::BitCast(Pairs(), bytes)));
}

HWY_INLINE void unpair(hn::Vec<Pairs> pairs, hn::Vec<Pairs> odd, int shift, std::uint32_t* totals) {
  HWY_ALIGN std::array<std::uint16_t, kBlockRows / 2> of_even;
  HWY_ALIGN std::array<std::uint16_t, kBlockRows / 2> of_odd;
  hn::Store(hn::Sub(pairs, hn::ShiftLeft<8>(odd)), Pairs(), of_even.data());
  hn::Store(odd, Pairs(), of_odd.data());
  for (std::size_t i = 0; i < hn::Lanes(Pairs()); ++i) {
    totals[2 * i] += std::uint32_t{of_even[i]} << shift;
    totals[2 * i + 1] += std::uint32_t{of_odd[i]} << shift;
  }
}

void add_leaves(std::span<const PackedTree> trees, const std::int8_t* block, std::size_t rows,
                double* sums) {
  const ByteLanes tag;
  std::array<std::uint32_t, kBlockRows> totals{};
  for (std::size_t row = 0; row < rows; row += hn::Lanes(tag)) {
    const std::int8_t* inputs = block + row;
    auto low = hn::Zero(Pairs());
    auto low_odd = low;
    auto middle = low;
    auto middle_odd = low;
    auto high = low;
    auto high_odd = low;
    for (const PackedTree& tree : trees) {
      const std::uint16_t* at = tree.positions.data();
      const std::int8_t* limits = tree.thresholds.data();
      const auto t0 = hn::Gt(input_at(at + 1, inputs), hn::Set(tag, limits[1]));
      auto path = hn::IfThenElseZero(t0, hn::Set(tag, 1));
      const auto t1 = hn::Gt(input_at(at + 2, inputs, t0), look_up(limits + 2, path));
      path = hn::Or(path, hn::IfThenElseZero(t1, hn::Set(tag, 2)));
      const auto t2 = hn::Gt(input_at(at + 4, inputs, t1, t0), look_up(limits + 4, path));
      path = hn::Or(path, hn::IfThenElseZero(t2, hn::Set(tag, 4)));
      const auto t3 = hn::Gt(input_at(at + 8, inputs, t2, t1, t0), look_up(limits + 8, path));
      path = hn::Or(path, hn::IfThenElseZero(t3, hn::Set(tag, 8)));
      const auto t4 = hn::Gt(input_at(at + 16, inputs, t3, t2, t1, t0), look_up(limits + 16, path));
      const auto t5 =
          hn::Gt(input_at(at + 32, inputs, t4, t3, t2, t1, t0), look_up(limits + 32, path, t4));
      add_bytes(look_up(tree.leaves[0].data(), path, t5, t4), low, low_odd);
      add_bytes(look_up(tree.leaves[1].data(), path, t5, t4), middle, middle_odd);
      add_bytes(look_up(tree.leaves[2].data(), path, t5, t4), high, high_odd);
    }
    unpair(low, low_odd, 0, &totals[row]);
    unpair(middle, middle_odd, 8, &totals[row]);
    unpair(high, high_odd, 16, &totals[row]);
  }
  for (std::size_t row = 0; row < rows; ++row) sums[row] += totals[row];
}

#endif

void rank_inputs(const PackedTrees& packed, const FeatureCode* rows, std::size_t width,
                 std::size_t count, std::int8_t* block) {
  for (const auto [column, lowest, highest, first_rank] : packed.inputs) {
    const std::int8_t* ranks = &packed.ranks[first_rank];
#pragma GCC unroll 8
    for (std::size_t row = 0; row < count; ++row) {
      const FeatureCode code = rows[row * width + column];
      block[row] = ranks[std::min(std::max<std::int32_t>(code, lowest), highest) - lowest];
    }
    block += kBlockRows;
  }
}

void score_rows(const PackedTrees& packed, std::span<const FeatureCode> rows, std::size_t width,
                std::span<float> scores) {
  HWY_ALIGN_MAX std::array<std::int8_t, PackedTrees::kMaxInputs * kBlockRows> block;
  // Spare lanes of a short block are scored too, and thrown away.
  std::fill_n(block.begin(), std::max<std::size_t>(packed.inputs.size(), 1) * kBlockRows, 0);
  for (std::size_t first = 0; first < scores.size(); first += kBlockRows) {
    const std::size_t count = std::min(kBlockRows, scores.size() - first);
    rank_inputs(packed, &rows[first * width], width, count, block.data());
    std::array<double, kBlockRows> sums{};
    for (std::span<const PackedTree> left = packed.trees; !left.empty();) {
      const std::size_t trees = std::min(left.size(), kTreesAtOnce);
      add_leaves(left.first(trees), block.data(), count, sums.data());
      left = left.subspan(trees);
    }
    for (std::size_t row = 0; row < count; ++row)
      scores[first + row] = static_cast<float>(packed.lowest_sum + packed.step * sums[row]);
  }
}

void encode(std::span<const float> values, FeatureCode* codes) {
  for (std::size_t i = 0; i < values.size(); ++i) codes[i] = encode_feature(values[i]);
}

const char* instruction_set() { return hwy::TargetName(HWY_TARGET); }

}  // namespace flashcast::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace flashcast {
namespace {

HWY_EXPORT(encode);
HWY_EXPORT(score_rows);
HWY_EXPORT(instruction_set);

}  // namespace

void TreeScorer::score(std::span<const FeatureCode> rows, std::size_t width,
                       std::span<float> scores) const {
  HWY_DYNAMIC_DISPATCH(score_rows)(packed_, rows, width, scores);
}

void encode_features(std::span<const float> values, FeatureCode* codes) {
  HWY_DYNAMIC_DISPATCH(encode)(values, codes);
}

const char* scorer_instruction_set() { return HWY_DYNAMIC_DISPATCH(instruction_set)(); }

}  // namespace flashcast
#endif
