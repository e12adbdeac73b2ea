#include "tools/calibrate/mixes.h"

#include <algorithm>
#include <array>

#include "base/scramble.h"

namespace flashcast {

std::vector<Request> calibration_spell(std::uint64_t number, std::uint64_t bytes) {
  constexpr std::uint64_t kPage = 4096;
  constexpr std::array<std::uint64_t, 7> kPercents{0, 0, 25, 50, 75, 100, 100};
  std::uint64_t state = number << 32;
  const auto below = [&](std::uint64_t end) { return scramble(++state) % end; };
  const std::uint64_t smallest = below(9);
  const std::uint64_t size_classes = below(2) == 0 ? 1 : 1 + below(9 - smallest);
  const std::uint64_t reads = kPercents[below(kPercents.size())];
  const std::uint64_t sequential = kPercents[below(kPercents.size())];
  const std::uint64_t syncs = reads < 100 && below(5) == 0 ? 1 + below(10) : 0;
  const std::uint64_t span = below(3) == 0 ? bytes / 16 : bytes;

  std::vector<Request> spell;
  std::array<std::uint64_t, 2> next{};
  // Long enough that a deep queue holds little of the spell before.
  for (std::uint64_t moved = 0; spell.size() < 128 || (spell.size() < 1024 && moved < 16U << 20);) {
    if (below(100) < syncs) spell.push_back({.op = Op::sync});
    const std::uint64_t size = kPage << (smallest + below(size_classes));
    const bool is_read = below(100) < reads;
    std::uint64_t& offset = next[is_read ? 0 : 1];
    if (offset == 0 || offset + size > span || below(100) >= sequential)
      offset = kPage * below((span - size) / kPage + 1);
    spell.push_back({.offset = offset, .size = size, .op = is_read ? Op::read : Op::write});
    offset += size;
    moved += size;
  }
  return spell;
}

}  // namespace flashcast
