#include "tools/layout/sql/page_cache.h"

#include <algorithm>
#include <bit>
#include <cmath>
#include <utility>

#include "base/scramble.h"

namespace flashcast::sql {
namespace {

constexpr std::uint32_t kNoMarker = ~std::uint32_t{0};
constexpr std::uint32_t kLargestFolio = 256;
constexpr double kFlusherSeconds = 5;

}  // namespace

PageCache::PageCache(const Settings& settings, OnRequest on_request)
    : settings_(settings),
      on_request_(std::move(on_request)),
      capacity_(static_cast<std::size_t>(std::max(settings.page_cache / kBlockBytes, 64.0))),
      most_ahead_(static_cast<std::uint32_t>(std::clamp(settings.read_ahead / kBlockBytes, 1.0,
                                                        static_cast<double>(capacity_) / 8))) {}

void PageCache::read(Page page, std::uint32_t process, std::uint32_t end, bool announced) {
  ReadAhead& window = windows_[page_of(file_of(page), process)];
  end = std::max(end, number_of(page) + 1);
  if (const auto found = entries_.find(page); found == entries_.end() && announced) {
    fetch(file_of(page), {number_of(page), 1, kNoMarker}, end);
  } else if (found == entries_.end()) {
    on_miss(page, window, end);
  } else if (const std::uint32_t folio = found->second.marked; folio > 0) {
    const Page first = page - number_of(page) % folio;
    for (Page each = first; each < first + folio; ++each) {
      if (const auto other = entries_.find(each); other != entries_.end()) other->second.marked = 0;
    }
    // Another worker may reach the next window while it is being set up, which cuts it short. The
    // constant was chosen to match traces of a parallel join at three sizes of read-ahead.
    constexpr double kRacePages = 9;
    const double chance = process < kWorker ? 0 : std::pow(kRacePages / most_ahead_, 2);
    if (static_cast<double>(scramble(++races_) % 1000) >= 1000 * chance)
      on_marker(first, window, end);
  }
  window.next = number_of(page) + 1;
  if (const auto found = entries_.find(page); found != entries_.end()) touch(found->second);
}

std::uint32_t PageCache::grown(std::uint32_t size) const {
  return std::min((16 * size < most_ahead_ ? 4 : 2) * size, most_ahead_);
}

void PageCache::on_miss(Page page, ReadAhead& window, std::uint32_t end) {
  const std::uint32_t number = number_of(page);
  if (number == 0 || number == window.next) {
    window = {number, std::min(most_ahead_ >= 32 ? 4U : 2U, most_ahead_), number + 1};
    return fetch(file_of(page), window, end);
  }
  // Cached pages just before it look like a stream that another reader left.
  std::uint32_t behind = 0;
  while (behind < std::min(number, most_ahead_) && entries_.contains(page - behind - 1)) ++behind;
  if (behind <= 1) return fetch(file_of(page), {number, 1, kNoMarker}, end);
  const std::uint32_t size = std::min((behind == number ? 2 : 1) * behind + 1, most_ahead_);
  window = {number, size, number + size - 1};
  fetch(file_of(page), window, end);
}

void PageCache::on_marker(Page page, ReadAhead& window, std::uint32_t end) {
  const std::uint32_t number = number_of(page);
  const std::uint32_t folio = window.folio;
  if (number == window.marker) {
    window = {window.start + window.size, grown(window.size), window.start + window.size};
  } else {
    // Another reader set the marker, so its window is guessed from what is cached.
    std::uint32_t ahead = 1;
    while (ahead <= most_ahead_ && entries_.contains(page + ahead)) ++ahead;
    if (ahead > most_ahead_) return;
    window = {number + ahead, grown(ahead + 1), number + ahead};
  }
  if (settings_.large_folios) {
    // Folios grow fourfold with each window, which ends on one's edge.
    window.folio = std::min({std::max(4 * folio, 2U), std::bit_floor(most_ahead_), kLargestFolio});
    const std::uint32_t beyond = (window.start + window.size) % window.folio;
    if (beyond < window.size) window.size -= beyond;
  }
  fetch(file_of(page), window, end);
}

void PageCache::fetch(std::uint32_t file, const ReadAhead& window, std::uint32_t end) {
  // A folio is aligned to its size, and is not made where part of it is cached.
  std::uint32_t folio = std::min({std::max(window.folio, 1U), std::bit_floor(window.size),
                                  1U << std::countr_zero(window.marker | kLargestFolio)});
  for (std::uint32_t i = 0; i < folio && folio > 1; ++i) {
    if (entries_.contains(page_of(file, window.marker + i))) folio = 1;
  }
  std::vector<Page> missing;
  for (std::uint32_t number = window.start; number < std::min(window.start + window.size, end);
       ++number) {
    if (entries_.contains(page_of(file, number))) continue;
    insert(missing.emplace_back(page_of(file, number))).marked = static_cast<std::uint16_t>(
        number >= window.marker && number - window.marker < folio ? folio : 0);
  }
  send(Op::read, missing);
}

PageCache::Entry& PageCache::insert(Page page) {
  if (entries_.size() >= capacity_) {
    // The active list may be as long as the inactive, and in a large cache several times so.
    const double ratio =
        std::max(std::sqrt(10 * std::floor(settings_.page_cache / (1 << 30))), 1.0);
    const auto active_per_inactive = [&] {
      return static_cast<double>(active_.size()) / static_cast<double>(inactive_.size() + 1);
    };
    // While evicted pages come back, as they do here, it also ages as fast as the inactive one.
    ageing_ += std::min(active_per_inactive(), ratio);
    while (!active_.empty() && (ageing_ >= 1 || active_per_inactive() > ratio)) {
      ageing_ = std::max(ageing_ - 1, 0.0);
      inactive_.splice(inactive_.begin(), active_, std::prev(active_.end()));
      entries_[inactive_.front()].active = false;
    }
    if (dirty_.contains(inactive_.back())) write_back_all();
    entries_.erase(inactive_.back());
    inactive_.pop_back();
  }
  inactive_.push_front(page);
  return entries_[page] = {inactive_.begin()};
}

void PageCache::touch(Entry& entry) {
  if (!std::exchange(entry.referenced, true) || entry.active) return;
  active_.splice(active_.begin(), inactive_, entry.place);
  entry.active = true;
  entry.referenced = false;
}

void PageCache::write(Page page) {
  if (!entries_.contains(page)) insert(page);
  dirty_.insert(page);
  dirty_since_.emplace(file_of(page), now_);
  if (static_cast<double>(dirty_.size()) >
      settings_.dirty_share * std::max(settings_.page_cache / kBlockBytes, 64.0))
    write_back_all();
}

void PageCache::send(Op op, const std::vector<Page>& sorted) const {
  const auto most =
      static_cast<std::size_t>(std::max(settings_.largest_request / kBlockBytes, 1.0));
  for (std::size_t first = 0, count = 1; first < sorted.size(); first += std::exchange(count, 1)) {
    while (count < most && first + count < sorted.size() &&
           sorted[first + count] == sorted[first] + count)
      ++count;
    on_request_(op, sorted[first], static_cast<std::uint32_t>(count));
  }
}

void PageCache::write_back(std::vector<Page> pages) {
  std::ranges::sort(pages);
  std::erase_if(pages, [&](Page page) { return dirty_.erase(page) == 0; });
  send(Op::write, pages);
}

void PageCache::write_back_file(std::uint32_t file) {
  write_back({dirty_.lower_bound(page_of(file, 0)), dirty_.upper_bound(page_of(file, kNoMarker))});
  dirty_since_.erase(file);
}

void PageCache::write_back_all() {
  while (!dirty_since_.empty()) write_back_file(dirty_since_.begin()->first);
}

void PageCache::delete_file(std::uint32_t file, std::uint32_t pages) {
  for (std::uint32_t number = 0; number < pages; ++number) {
    const auto found = entries_.find(page_of(file, number));
    if (found == entries_.end()) continue;
    dirty_.erase(found->first);
    (found->second.active ? active_ : inactive_).erase(found->second.place);
    entries_.erase(found);
  }
  dirty_since_.erase(file);
  windows_.erase(page_of(file, 0));
}

void PageCache::shrink(double pages) {
  const std::size_t least = std::max<std::size_t>(entries_.size(), std::max(8 * most_ahead_, 64U));
  capacity_ = std::max(capacity_ - static_cast<std::size_t>(std::min(pages, free_pages())),
                       std::min(least, capacity_));
}

void PageCache::advance_to(double seconds) {
  if ((now_ = seconds) < next_flush_) return;
  next_flush_ = seconds + kFlusherSeconds;
  for (const auto& [file, since] : std::map(dirty_since_)) {
    if (seconds - since >= settings_.dirty_seconds) write_back_file(file);
  }
}

}  // namespace flashcast::sql
