#include "tools/layout/sql/buffers.h"

#include <algorithm>
#include <cmath>
#include <utility>

namespace flashcast::sql {
namespace {

constexpr std::uint8_t kMostUses = 5;
constexpr double kWalWriterSeconds = 0.2;
/// The background writer and the checkpointer ask for writeback after so many pages.
constexpr std::size_t kFlushAfterPages = 64;

}  // namespace

Buffers::Buffers(const Catalog& catalog, PageCache& cache, PageCache::OnRequest on_wal)
    : catalog_(catalog),
      cache_(cache),
      on_wal_(std::move(on_wal)),
      capacity_(
          static_cast<std::size_t>(std::max(catalog.settings.shared_buffers / kBlockBytes, 16.0))) {
  for (const Relation& relation : catalog.relations)
    lengths_.push_back(static_cast<std::uint32_t>(relation.pages));
}

// The clock sweep.
Buffers::Buffer& Buffers::take(Page page) {
  std::size_t place = buffers_.size();
  if (place < capacity_) {
    buffers_.emplace_back();
  } else {
    for (; buffers_[hand_].uses > 0; hand_ = (hand_ + 1) % capacity_) --buffers_[hand_].uses;
    place = std::exchange(hand_, (hand_ + 1) % capacity_);
    const bool by_bgwriter = buffers_[place].dirty && bgwriter_allowance_ >= 1;
    bgwriter_allowance_ -= by_bgwriter ? 1 : 0;
    write_out(buffers_[place], by_bgwriter);
    places_.erase(buffers_[place].page);
  }
  places_[page] = place;
  return buffers_[place] = {page, 1};
}

void Buffers::write_out(Buffer& buffer, bool promptly) {
  if (!std::exchange(buffer.dirty, false)) return;
  cache_.write(buffer.page);
  if (promptly) to_flush_.push_back(buffer.page);
  if (to_flush_.size() == kFlushAfterPages) cache_.write_back(std::exchange(to_flush_, {}));
}

void Buffers::read(Page page, std::uint32_t process, Access access) {
  if (const auto found = places_.find(page); found != places_.end()) {
    std::uint8_t& uses = buffers_[found->second].uses;
    if (uses < (access == Access::bulk ? 1 : kMostUses)) ++uses;
    return;
  }
  read_through_cache(page, process, access == Access::announced);
  if (access != Access::bulk) take(page);
}

void Buffers::read_through_cache(Page page, std::uint32_t process, bool announced) {
  const Relation& relation = catalog_.relations[file_of(page)];
  const std::uint32_t number = number_of(page);
  const bool is_toast = number >= kToast && number < kVisibilityMap;
  if (!cached_shares_.empty()) {
    const double place = is_toast ? (number - kToast) / relation.toast_pages
                                  : number % kVisibilityMap / std::max(relation.pages, 1.0);
    if (place < cached_shares_[file_of(page)]) return;
  }
  // TOAST is another file, with a read-ahead of its own.
  cache_.read(page, is_toast ? process ^ (PageCache::kWorker / 2) : process,
              is_toast ? kToast + static_cast<std::uint32_t>(relation.toast_pages)
                       : lengths_[file_of(page)],
              announced);
}

void Buffers::change(Page page, std::uint32_t process, double logged_bytes) {
  if (!places_.contains(page)) read(page, process);
  buffers_[places_[page]].dirty = true;
  if (!catalog_.relations[file_of(page)].logged) return;
  wal_end_ += logged_bytes;
  if (catalog_.settings.full_page_writes && imaged_.insert(page).second) wal_end_ += kBlockBytes;
  // The WAL writer keeps up a megabyte at a time.
  if (wal_end_ - wal_flushed_ > (1 << 20)) flush_wal(wal_end_);
}

Page Buffers::extend(std::uint32_t file) {
  const Page page = page_of(file, lengths_[file]++);
  // Zeros are written at once, and a page that starts empty needs no image.
  cache_.write(page);
  take(page);
  imaged_.insert(page);
  return page;
}

double Buffers::commit() { return wal_end_ += 34; }

void Buffers::flush_wal(double up_to) {
  if (up_to <= wal_flushed_) return;
  // Whole pages are written, so the last is written again the next time.
  const auto first = static_cast<std::uint64_t>(wal_flushed_ / kBlockBytes);
  const auto end = static_cast<std::uint64_t>(std::ceil(wal_end_ / kBlockBytes));
  const auto most =
      static_cast<std::uint64_t>(std::max(catalog_.settings.largest_request / kBlockBytes, 1.0));
  for (std::uint64_t page = first; page < end; page += most)
    on_wal_(Op::write, page_of(catalog_.wal(), number_of(page)),
            static_cast<std::uint32_t>(std::min(most, end - page)));
  wal_flushed_ = wal_end_;
  wal_flushed_at_ = now_;
}

void Buffers::advance_to(double seconds) {
  const double rate = catalog_.settings.bgwriter_pages_per_second;
  bgwriter_allowance_ =
      std::min(bgwriter_allowance_ + rate * (seconds - std::exchange(now_, seconds)), rate / 5);
  if (seconds - wal_flushed_at_ > kWalWriterSeconds && !catalog_.settings.synchronous_commit)
    flush_wal(wal_end_);
  run_checkpoint(seconds);
  cache_.advance_to(seconds);
}

// A checkpoint spreads its writes, in order of file and page, over most of the time until the next.
void Buffers::run_checkpoint(double seconds) {
  const Settings& settings = catalog_.settings;
  const double progress = std::max(
      (seconds - checkpoint_at_) / settings.checkpoint_seconds,
      (wal_end_ - checkpoint_wal_) * (1 + settings.checkpoint_completion) / settings.max_wal_size);
  const double due = progress / std::max(settings.checkpoint_completion, 0.01) *
                     static_cast<double>(checkpoint_pages_.size());
  while (checkpoint_done_ < checkpoint_pages_.size() &&
         static_cast<double>(checkpoint_done_) < due) {
    const auto found = places_.find(checkpoint_pages_[checkpoint_done_++]);
    if (found != places_.end()) write_out(buffers_[found->second], true);
    if (checkpoint_done_ == checkpoint_pages_.size()) cache_.write_back_all();
  }
  if (progress < 1) return;
  checkpoint_at_ = seconds;
  checkpoint_wal_ = wal_end_;
  checkpoint_done_ = 0;
  checkpoint_pages_.clear();
  imaged_.clear();
  for (const Buffer& buffer : buffers_) {
    if (buffer.dirty) checkpoint_pages_.push_back(buffer.page);
  }
  std::ranges::sort(checkpoint_pages_);
}

}  // namespace flashcast::sql
