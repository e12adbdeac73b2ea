#pragma once

// A workload's shape, at no particular size or duration. docs/workloads.md explains each field.

#include <cstdint>
#include <string>
#include <vector>

#include "model/request.h"

namespace flashcast::workload {

inline constexpr std::uint64_t kAlignment = 4096;

/// A part of the drive or of the run, as shares of the whole.
struct Span {
  double from = 0;
  double to = 1;

  [[nodiscard]] double length() const { return to - from; }
  [[nodiscard]] double at(double share) const { return from + share * length(); }
  [[nodiscard]] Span within(const Span& outer) const { return {outer.at(from), outer.at(to)}; }
};

enum class Order : std::uint8_t { random, sequential, sweep };

struct Job {
  struct Size {
    std::uint64_t bytes;
    double weight;
  };

  Op op = Op::write;
  Order order = Order::random;
  std::vector<Size> sizes{{kAlignment, 1}};
  double iops = 100;  ///< While it is active.
  Span region{};
  Span time{};
  std::vector<double> density{};  ///< Of equal zones of the region; their number divides 100.
  std::uint64_t jump = 0;
  unsigned bursts = 1;
  Span active{};  ///< Within each burst's period.
};

/// Other patterns that it uses are already among its jobs.
struct Pattern {
  std::string name;
  std::string title{};
  std::string description{};
  bool application = false;
  std::vector<Job> jobs{};
};

/// `job`, squeezed into a part of the drive and of the run, and `rate` times as fast.
inline Job placed(Job job, const Span& region, const Span& time, double rate) {
  job.region = job.region.within(region);
  job.time = job.time.within(time);
  job.iops *= rate;
  return job;
}

}  // namespace flashcast::workload
