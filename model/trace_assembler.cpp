#include "model/trace_assembler.h"

#include <utility>

namespace flashcast {

void TraceAssembler::add(std::span<const Event> events) {
  for (const Event& event : events) {
    if (const auto* issue = std::get_if<Issue>(&event)) {
      const bool other = issue->request.op == Op::other;
      numbers_.claim(issue->slot) = other ? 0 : first_number_ + rows_.size();
      other_commands_ += other ? 1 : 0;
      if (other) continue;
      rows_.push_back({{issue->request, std::nullopt, 0, std::exchange(usage_, std::nullopt),
                        name_source_ ? name_source_(issue->source) : SourceRef(), issue->queued_ns,
                        issue->read_age_ns}});
      if (issue->request.has_several_ranges()) ranged_ = numbers_[issue->slot];
    } else if (const auto* sampled = std::get_if<SampledWrite>(&event)) {
      if (sampled->request.is_further_range()) add_range(sampled->request);
    } else if (const auto* completion = std::get_if<Completion>(&event)) {
      if (Row* row = end(completion->slot)) {
        row->traced.latency_ns = completion->latency_ns;
        row->traced.error = completion->error;
      }
    } else if (const auto* unmatched = std::get_if<Unmatched>(&event)) {
      end(unmatched->slot);
    } else if (const auto* usage = std::get_if<DiskUsage>(&event)) {
      usage_ = usage->fraction;
    }
  }
}

void TraceAssembler::add_range(const Request& range) {
  Request* whole =
      ranged_ >= first_number_ ? &rows_[ranged_ - first_number_].traced.request : nullptr;
  if (whole != nullptr && whole->has_several_ranges() && whole->offset == range.offset) {
    whole->size = range.size;
    whole->flags &= static_cast<std::uint16_t>(~request_flag::kSeveralRanges);
  } else if (ranged_ > 0) {
    rows_.push_back({{range, std::nullopt}, true});
  }
}

TraceAssembler::Row* TraceAssembler::end(Slot slot) {
  if (numbers_[slot] < first_number_) return nullptr;
  Row& row = rows_[numbers_[slot] - first_number_];
  row.ended = true;
  return &row;
}

bool TraceAssembler::take(std::vector<TracedRequest>& rows, std::size_t limit) {
  while (rows.size() < limit && !rows_.empty() &&
         (rows_.front().ended || !waits_ || rows_.size() > kMostWaiting)) {
    rows.push_back(std::move(rows_.front().traced));
    rows_.pop_front();
    ++first_number_;
  }
  return rows.size() >= limit;
}

}  // namespace flashcast
