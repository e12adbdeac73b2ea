#pragma once

// The forecast's model: a request's latency from its size and the queue that it finds. The daemon
// fits it and the client library evaluates it, so all of it is inline. Its layout and its meaning
// are part of the queue page's version.

#include <algorithm>
#include <array>
#include <bit>
#include <cstdint>

#include "model/request.h"

namespace flashcast {

/// A drive's requests in flight, at one moment.
struct QueueState {
  struct Load {
    std::uint32_t requests = 0;
    std::uint64_t bytes = 0;
    std::int64_t ages_ns = 0;  ///< Their sum.
  };

  Load reads;
  Load writes;
  Load others;                ///< Syncs, discards and other commands. Their bytes are not used.
  std::int64_t quiet_ns = 0;  ///< Since the latest completion.
  std::int64_t gap_ns = 0;  ///< Since the latest issue, which tells a burst that is still arriving.

  [[nodiscard]] std::uint32_t requests() const {
    return reads.requests + writes.requests + others.requests;
  }
};

/// What the model sees of a request and its queue.
struct QueueTerms {
  enum Amount : std::uint8_t {
    kOne,
    kSize,
    kReads,
    kReadBytes,
    kWrites,
    kWrittenBytes,
    kOthers,
    kReadSilence,
    kSilence,
    kAmounts
  };
  static constexpr std::size_t kTables = 7;
  static constexpr std::size_t kCellsEach = 64;

  QueueTerms() = default;
  QueueTerms(const QueueState& queue, std::uint64_t bytes) {
    const std::int64_t read_age = mean_age(queue.reads.ages_ns, queue.reads.requests);
    const std::int64_t write_age = mean_age(queue.writes.ages_ns + queue.others.ages_ns,
                                            queue.writes.requests + queue.others.requests);
    const std::int64_t silence = std::min(std::max(read_age, write_age), queue.quiet_ns);
    const auto real = [](auto value) { return static_cast<float>(std::int64_t(value)); };
    amounts = {1,
               real(bytes),
               real(queue.reads.requests),
               real(queue.reads.bytes),
               real(queue.writes.requests),
               real(queue.writes.bytes),
               real(queue.others.requests),
               real(std::min(read_age, silence)),
               real(silence)};
    const std::uint64_t writes = queue.writes.requests + queue.others.requests;
    cells = {cell(octave(bytes >> 12, 15), octave(queue.requests(), 3) * 16),
             cell(octave(queue.reads.requests, 7), octave(writes, 7) * 8),
             cell(band(queue.reads.bytes >> 12), band(queue.writes.bytes >> 12) * 8),
             cell(octave(queue.quiet_ns >> 13, 15), octave(queue.requests(), 3) * 16),
             cell(band(read_age >> 14), band(write_age >> 14) * 8),
             cell(octave(queue.writes.bytes >> 12, 15), octave(queue.others.requests, 3) * 16),
             cell(octave(queue.gap_ns >> 13, 7), octave(queue.reads.requests, 7) * 8)};
  }

  std::array<float, kAmounts> amounts{};
  std::array<std::uint8_t, kTables> cells{};  ///< One of each table.

 private:
  static std::int64_t mean_age(std::int64_t ages_ns, std::uint32_t requests) {
    return requests == 0 || ages_ns < 0 ? 0 : ages_ns / requests;
  }
  static unsigned octave(std::uint64_t value, unsigned most) {
    return std::min(static_cast<unsigned>(std::bit_width(value)), most);
  }
  /// Two octaves wide.
  static unsigned band(std::uint64_t value) { return (octave(value, 13) + 1) / 2; }
  static std::uint8_t cell(unsigned column, unsigned row) {
    return static_cast<std::uint8_t>(column + row);
  }
};

/// For one operation. A sum of positive terms gives the trend, so a queue that is longer than any
/// seen is taken to be slower. Tables of factors then bend that to the drive.
struct QueueModel {
  /// A drive that has answered nothing for this long is expected to take as long again.
  static constexpr float kStallNs = 50e6F;

  std::uint32_t learned = 0;  ///< From so many requests. It stops counting at a million.
  float scale = 1;
  std::array<float, QueueTerms::kAmounts> weights{};
  std::array<std::array<float, QueueTerms::kCellsEach>, QueueTerms::kTables> factors{};

  [[nodiscard]] float trend_ns(const QueueTerms& terms) const {
    float sum = 0;
    for (std::size_t i = 0; i < weights.size(); ++i) sum += weights[i] * terms.amounts[i];
    return sum;
  }

  [[nodiscard]] float fitted_ns(const QueueTerms& terms) const {
    float factor = scale;
    for (std::size_t i = 0; i < factors.size(); ++i) factor *= factors[i][terms.cells[i]];
    return factor * trend_ns(terms);
  }

  [[nodiscard]] float expected_ns(const QueueTerms& terms) const {
    const float silence_ns = terms.amounts[QueueTerms::kSilence];
    return std::max(fitted_ns(terms), silence_ns > kStallNs ? silence_ns : 0);
  }
};

/// All that a client needs of the daemon to make a drive's forecasts.
struct ForecastModel {
  static constexpr std::size_t kOctaves = 24;
  static constexpr int kFirstOctave = 12;
  static constexpr std::size_t kShares = 8;

  /// Multiples of the expected latency.
  struct Spread {
    float p99 = 0;
    float mean = 0;  ///< It counts a request that was quicker than expected as on time.
    std::array<float, kShares> exceeded{};  ///< By a quarter of requests, by an eighth, and so on.
  };

  struct Operation {
    QueueModel model;
    std::array<Spread, kOctaves> spreads{};  ///< By the expected latency's power of two.

    [[nodiscard]] const Spread& spread_at(float expected_ns) const {
      const int octave = (std::bit_cast<std::int32_t>(expected_ns) >> 23) - 127 - kFirstOctave;
      return spreads[std::min<std::size_t>(std::max(octave, 0), kOctaves - 1)];
    }
  };

  static constexpr float share_of(std::size_t step) {
    return 0.25F / static_cast<float>(1 << step);
  }

  [[nodiscard]] const Operation& of(Op op) const {
    return operations[static_cast<std::size_t>(op)];
  }

  std::array<Operation, kPredictedOps.size()> operations{};
};

}  // namespace flashcast
