#pragma once

#include <span>

#include "tools/estimate/steps.h"

namespace flashcast::estimate {

inline constexpr float kWindowBytes = 128 << 10;
/// Syncs and discards transfer nothing, so a window also ends at so many requests.
inline constexpr std::size_t kMostWindowRequests = 256;

/// Databases store these numbers, so they are fixed. The first twenty are FORESEE's.
enum Feature : std::uint8_t {
  kRequests,
  kSizeMean,
  kSizeDeviation,
  kIntervalMean,
  kIntervalDeviation,
  kAddressMean,
  kAddressDeviation,
  // Six shares of the requests, and then the same six of the bytes.
  kReads,
  kWrites,
  kSequentialReads,
  kSequentialWrites,
  kRandomReads,
  kRandomWrites,
  kReadBytes,
  kWriteBytes,
  kSequentialReadBytes,
  kSequentialWriteBytes,
  kRandomReadBytes,
  kRandomWriteBytes,
  kOverwrites,
  kPaperFeatures,

  kBytes = kPaperFeatures,
  kSyncs,
  kDiscards,
  kDiscardedBytes,
  // The time for which the drive would be busy if each request took 8 us, and each next one four
  // times as long.
  kCovered,
  kFeatures = kCovered + 6,
};

/// Whether it comes from the times of requests.
constexpr bool is_timing(std::size_t feature) {
  return feature == kIntervalMean || feature == kIntervalDeviation || feature >= kCovered;
}

/// For one of Kang et al.'s features.
const char* name_of_feature(std::size_t feature);

struct Window {
  std::array<float, kFeatures> features{};
  float busy_ns = 0;
  bool measured = false;  ///< At least half of its requests are.
};

/// The fewest steps from the start that make a window, or all of them.
std::span<const Step> first_window(std::span<const Step> steps);

/// `steps` is not empty.
Window describe(std::span<const Step> steps);

/// Side by side, as for a query.
std::vector<Window> disjoint_windows(std::span<const Step> steps);

}  // namespace flashcast::estimate
