#include "daemon/stages/streams/stream_table_writer.h"

#include "base/process/log.h"
#include "daemon/state/background_save.h"

namespace flashcast {
namespace {

using Method = client::StreamPage::Method;

constexpr std::int64_t kTableRetryNs = 5'000'000'000;
constexpr std::uint64_t kChunksPerFill = 65536;
// The streams of sfr, mq and source also change without a write. They are all read again every 8 s
// or less.
constexpr std::uint64_t kChunksPerSweep = 8192;
constexpr std::int64_t kSweepEveryNs = 250'000'000;

Method method_of(const streams::PolicySpec& spec) {
  using Lookup = streams::PolicyKind::Lookup;
  switch (spec.kind->lookup) {
    case Lookup::lifetime_rule: return Method::past;
    case Lookup::chunk_stream: return Method::stream;
    case Lookup::chunk_stream_or_previous: return Method::stream_or_previous;
    case Lookup::none: break;
  }
  return Method::none;
}

MadeFile make_table_file(const std::filesystem::path& path) {
  using Page = client::StreamPage;
  const auto empty = std::make_unique<Page>();
  empty->magic = Page::kMagic;
  empty->version = Page::kVersion;
  // Up to the rule, which is as much as an idle table needs.
  return {path, std::string_view(reinterpret_cast<const char*>(empty.get()), 4096),
          sizeof(Page) + streams::kMostChunks * sizeof(Page::Entry)};
}

}  // namespace

StreamTableWriter::StreamTableWriter(const std::filesystem::path& runtime_dir,
                                     const std::string& device, const Clock& clock,
                                     JobRunner& files)
    : clock_(clock), path_(runtime_dir / "streams" / device), errand_(files) {
  take(make_table_file(path_));
}

StreamTableWriter::~StreamTableWriter() {
  if (!file_) return;
  page().updated_ns.store(0);
  reset();
}

void StreamTableWriter::reset() {
  if (file_) page().shape.store({.filling = 1});
  shape_ = {};
  choice_ = {};
  rule_.reset();
}

void StreamTableWriter::update(const streams::AdviceState& state, std::uint64_t first,
                               std::uint64_t pages) {
  // A choice that this table has not yet followed has other chunks.
  if (shape_.method == Method::none || *state.advisor.choice() != choice_) return;
  page().clock.store(state.tracker.clock(), std::memory_order_relaxed);
  copy(state, first >> shape_.chunk_shift, ((first + pages - 1) >> shape_.chunk_shift) + 1);
}

void StreamTableWriter::take(const MadeFile& made) {
  file_ = made.file;
  note_outcome(made.failure);
}

void StreamTableWriter::note_outcome(const std::string& failure) {
  if (!failure.empty() && problem_.empty())
    log::warning("there is no stream table for now: {}", failure);
  problem_ = failure.empty() ? "" : "there is no stream table: " + failure;
  retry_ns_ = failure.empty() ? 0 : clock_.now_ns() + kTableRetryNs;
}

bool StreamTableWriter::has_room_for(std::uint64_t chunks) {
  const std::size_t bytes = sizeof(Page) + chunks * sizeof(Page::Entry);
  if (bytes > room_bytes_ && clock_.now_ns() >= retry_ns_) {
    errand_.run([file = file_, bytes] { return failure_of([&] { file->fill_hole(bytes); }); },
                [this, bytes](const std::string& failure) {
                  if (failure.empty()) room_bytes_ = bytes;
                  note_outcome(failure);
                });
  }
  return bytes <= room_bytes_;
}

void StreamTableWriter::refresh(const streams::AdviceState* state) {
  const std::int64_t now = clock_.now_ns();
  if (!file_ && now >= retry_ns_) {
    errand_.run([path = path_] { return make_table_file(path); },
                [this](const MadeFile& made) { take(made); });
  }
  if (!file_) return;
  if (state != nullptr) follow(*state);
  // Room that could not be had is no problem once no table is needed.
  if (chunks_ == 0 || shape_.method != Method::none) problem_.clear();

  if (state != nullptr && shape_.method != Method::none) {
    if (!whole_ || (shape_.method != Method::past && now >= next_sweep_ns_)) {
      const std::uint64_t end =
          std::min(swept_ + (whole_ ? kChunksPerSweep : kChunksPerFill), chunks_);
      copy(*state, swept_, end);
      swept_ = end % chunks_;
      whole_ |= end == chunks_;
      next_sweep_ns_ = now + kSweepEveryNs;
    }
  }
  if (shape_.method == Method::none || whole_)
    page().shape.store(shape_, std::memory_order_release);
  page().updated_ns.store(now, std::memory_order_release);
}

void StreamTableWriter::follow(const streams::AdviceState& state) {
  const streams::PolicySpec& choice = *state.advisor.choice();
  if (choice != choice_ || shape_.method == Method::none) {
    const Method method = method_of(choice);
    // The settings of lifetime that are tried together differ only in their number of streams.
    if (method != Method::past || shape_.method != Method::past) {
      reset();
      chunks_ = method == Method::none ? 0 : chunks_of(state.drive, state.advisor.entry_shift());
      if (chunks_ == 0 || !has_room_for(chunks_)) return;
      swept_ = 0;
      whole_ = false;
      page().scale = state.advisor.scale();
    }
    choice_ = choice;
    shape_ = {method, static_cast<std::uint8_t>(choice.streams(state.drive)),
              static_cast<std::uint8_t>(state.advisor.entry_shift())};
  }
  if (shape_.method != Method::past) return;
  page().clock.store(state.tracker.clock(), std::memory_order_relaxed);
  for (std::size_t i = 0; i < page().cgroups.size(); ++i)
    page().cgroups[i].store(state.tracker.cgroups()[i], std::memory_order_relaxed);
  if (rule_ != state.advisor.verdict().rule) page().rule = *(rule_ = state.advisor.verdict().rule);
}

void StreamTableWriter::copy(const streams::AdviceState& state, std::uint64_t first,
                             std::uint64_t end) {
  Page::Entry* const entries = page().entries();
  for (std::uint64_t chunk = first; chunk < end; ++chunk) {
    entries[chunk].store(state.advisor.entry(chunk, state.tracker.time_ns()),
                         std::memory_order_relaxed);
  }
}

}  // namespace flashcast
