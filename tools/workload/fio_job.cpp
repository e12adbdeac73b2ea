#include <fmt/core.h>

#include <algorithm>
#include <cctype>
#include <cmath>

#include "tools/workload/generator.h"

namespace flashcast::workload {
namespace {

constexpr double kSlowestRate =
    20;  // fio's rates are whole numbers, so a slower job pauses instead.

std::string fio_section(const Strand& strand) {
  std::string name = strand.name;
  std::ranges::replace_if(
      name, [](unsigned char c) { return std::isalnum(c) == 0; }, '-');
  std::string text = fmt::format("\n[{}]\nrw={}{}", name, strand.stride == 0 ? "rand" : "",
                                 strand.op == Op::discard ? "trim" : name_of(strand.op));
  if (strand.stride > strand.size) text += fmt::format(":{}", strand.stride - strand.size);
  text += fmt::format("\nbs={}\noffset={}\nsize={}\n", strand.size, strand.offset, strand.length);
  if (!strand.zones.empty()) {
    text += "random_distribution=zoned";
    for (const unsigned percent : strand.zones)
      text += fmt::format(":{}/{}", percent, 100 / strand.zones.size());
    text += '\n';
  }
  const double iops =
      1e9 * static_cast<double>(strand.count) / static_cast<double>(strand.duration_ns);
  text += iops < kSlowestRate ? fmt::format("iodepth=1\nthinktime={:.0f}us\n", 1e6 / iops)
                              : fmt::format("rate_iops={:.0f}\n", iops);
  if (strand.start_ns >= 1000) text += fmt::format("startdelay={}us\n", strand.start_ns / 1000);
  return text + fmt::format("runtime={}us\n", std::max<std::int64_t>(strand.duration_ns / 1000, 1));
}

}  // namespace

// No option here reaches beyond its own job, so the patterns cannot stop or hold up each other.
std::string fio_job_file(std::span<const Strand> strands, std::uint64_t seed) {
  std::string text = fmt::format(
      "; Made by flashcast. It overwrites its target: TARGET=FILE_OR_DEVICE fio THIS_FILE\n"
      "[global]\nfilename=${{TARGET}}\nthread\ndirect=1\nioengine=io_uring\niodepth=4\ntime_based\n"
      "norandommap\nrandom_generator=tausworthe64\nrandseed={}\ngroup_reporting\n",
      seed);
  for (const Strand& strand : strands) text += fio_section(strand);
  return text;
}

}  // namespace flashcast::workload
