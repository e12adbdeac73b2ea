#pragma once

#include <memory>

#include "agent/streams/tagger.h"
#include "model/streams/advice_state.h"

namespace flashcast {

/// Keeps a disk's map in the tagging program in step with its advice.
class TagWriter {
 public:
  /// `tags` must outlive it.
  explicit TagWriter(streams::DiskTags& tags) : tags_(tags) {}

  /// Takes up a new choice or map.
  void follow(const streams::AdviceState& state);
  /// After the advisor has seen a write of these pages.
  void update(const streams::AdviceState& state, std::uint64_t page, std::uint64_t pages);
  /// Once a second, since the streams of sfr and mq also change without a write.
  void sweep(const streams::AdviceState& state);
  /// For a state that starts anew.
  void reset();

 private:
  void copy(const streams::AdviceState& state, std::uint64_t first, std::uint64_t end);

  streams::DiskTags& tags_;
  streams::PolicySpec choice_;
  std::shared_ptr<const streams::StreamMap> map_;
  std::uint64_t chunks_ = 0;  ///< 0 unless the choice goes by chunks.
  unsigned chunk_shift_ = 0;
  std::uint64_t swept_ = 0;
};

}  // namespace flashcast
