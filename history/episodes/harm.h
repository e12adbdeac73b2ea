#pragma once

#include <map>
#include <set>

#include "history/episodes/habits.h"

namespace flashcast::history {

/// The losses of some slices, added up.
class Harm {
 public:
  /// One slice's. It may have none.
  void add(std::span<const Loss> losses);

  /// Sets the victims, but for their requests, and the totals.
  void describe(Episode& episode) const;
  /// Who held the locks that were waited for, or thawed the file system; the longest first.
  [[nodiscard]] std::vector<Culprit> holders(WaitReason reason) const;

  [[nodiscard]] double ns() const { return ns_; }
  [[nodiscard]] double sudden_ns() const { return sudden_ns_; }
  [[nodiscard]] int slices() const { return slices_; }
  [[nodiscard]] bool is_clear() const { return is_clear_; }
  /// Where most of the time was lost.
  [[nodiscard]] const std::string& device() const;
  /// By one of the SourceKeys at a kind of file.
  [[nodiscard]] bool has_hit(std::uint64_t key) const { return hit_.contains(key); }

 private:
  struct Sufferer {
    Victim victim;
    Throughput carried;
    double largest_loss_ns = 0;
  };

  std::map<std::uint64_t, Sufferer> sufferers_;
  std::map<std::pair<WaitReason, std::uint64_t>, Culprit> holders_;  ///< A share is a time, here.
  std::map<std::string, double> by_device_;
  std::set<std::uint64_t> hit_;
  TimeByReason by_reason_{};
  double ns_ = 0;
  double sudden_ns_ = 0;
  double longest_ns_ = 0;
  int slices_ = 0;
  bool is_clear_ = false;
};

}  // namespace flashcast::history
