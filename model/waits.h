// The time that processes were blocked on storage.
#pragma once

#include <array>
#include <vector>

#include "model/source.h"

namespace flashcast {

/// The values are stored.
enum class WaitReason : std::uint8_t {
  read,
  write,
  sync,
  journal,
  dirty_limit,
  cgroup_limit,
  freeze,
  lock,
  reclaim,
  other
};

inline constexpr std::array<std::string_view, 10> kWaitReasonNames{
    "read",         "write",  "sync", "journal", "dirty_limit",
    "cgroup_limit", "freeze", "lock", "reclaim", "other"};

inline std::string_view name_of_reason(WaitReason reason) {
  return kWaitReasonNames.at(static_cast<std::size_t>(reason));
}

/// Of one who waits for a read, a write or a sync.
inline WaitReason reason_for(Op op) {
  return op == Op::read ? WaitReason::read : op == Op::write ? WaitReason::write : WaitReason::sync;
}

/// The `function` of a process that is freezing a file system.
inline constexpr std::string_view kFreezingFunction = "freeze_super";

struct WaitTimes {
  /// Where each bin ends, but for the last.
  static constexpr std::array kBinEndsNs{1e5, 1e6, 1e7, 1e8, 1e9, 1e10};

  double blocked_ns = 0;
  /// Of a wait that began earlier, this has the whole length so far.
  double longest_ns = 0;
  std::array<float, kBinEndsNs.size() + 1> bins{};  ///< The waits that have ended, by length.
  /// The part of `blocked_ns` that waits of the process's other threads have covered already.
  double overlap_ns = 0;

  void count(double waits, double length_ns);
  WaitTimes& operator+=(const WaitTimes& more);
  bool operator==(const WaitTimes&) const = default;
};

/// A source's waits of one kind. What is not known is empty.
struct WaitRow {
  SourceRef source;
  WaitReason reason = WaitReason::other;
  bool is_asynchronous = false;  ///< Nobody slept: these are its requests' own times.
  std::string device{};          ///< That holds its file.
  std::string function{};        ///< Where it slept, if the reason is `other`.
  SourceRef holder{};  ///< Who had the lock, filled the journal, or thawed the file system.
  WaitTimes times{};

  bool operator==(const WaitRow&) const = default;
};

/// All of a host's, between two Unix times.
struct WaitSpan {
  std::int64_t start_ns = 0;
  std::int64_t end_ns = 0;
  std::vector<WaitRow> rows{};
  std::uint64_t lost_waits = 0;
  std::string why_no_reasons{};  ///< In words that can follow "because"; empty if they are found.

  [[nodiscard]] bool empty() const { return rows.empty() && lost_waits == 0; }
  bool operator==(const WaitSpan&) const = default;
};

/// How many are left once all names are gone: one for each reason, asynchronous or not.
std::size_t kinds_of_waits(const std::vector<WaitRow>& rows);

/// Adds up equal rows, and folds the lightest until at most `most` are left, or one of each kind.
/// They lose their file and holder first, then their PID, their process and their
/// cgroup, but never their reason.
void thin_waits(std::vector<WaitRow>& rows, std::size_t most);

}  // namespace flashcast
