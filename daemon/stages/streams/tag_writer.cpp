#include "daemon/stages/streams/tag_writer.h"

#include <algorithm>

namespace flashcast {

void TagWriter::reset() {
  tags_.stop();
  choice_ = {};
  map_.reset();
  chunks_ = swept_ = 0;
}

void TagWriter::follow(const streams::AdviceState& state) {
  const streams::PolicySpec& choice = *state.advisor.choice();
  if (choice != choice_) {
    reset();
    choice_ = choice;
    if (choice.kind->make_by_chunk != nullptr) {
      chunk_shift_ = choice.chunk_shift();
      chunks_ = chunks_of(state.drive, chunk_shift_);
      tags_.go_by_chunks(
          chunk_shift_, choice.streams(state.drive),
          choice.kind->lookup == streams::PolicyKind::Lookup::chunk_stream_or_previous);
      copy(state, 0, chunks_);
    }
  }
  if (choice.kind->needs_sources && map_ != state.advisor.verdict().chosen().map)
    tags_.follow(*(map_ = state.advisor.verdict().chosen().map));
}

void TagWriter::update(const streams::AdviceState& state, std::uint64_t page, std::uint64_t pages) {
  if (chunks_ > 0) copy(state, page >> chunk_shift_, ((page + pages - 1) >> chunk_shift_) + 1);
}

void TagWriter::sweep(const streams::AdviceState& state) {
  constexpr std::uint64_t kChunksInASecond = 32768;
  if (chunks_ == 0) return;
  const std::uint64_t end = std::min(swept_ + kChunksInASecond, chunks_);
  copy(state, swept_, end);
  swept_ = end % chunks_;
}

void TagWriter::copy(const streams::AdviceState& state, std::uint64_t first, std::uint64_t end) {
  for (std::uint64_t chunk = first; chunk < end; ++chunk)
    tags_.set_chunk(chunk, state.advisor.entry(chunk, state.tracker.time_ns()));
}

}  // namespace flashcast
