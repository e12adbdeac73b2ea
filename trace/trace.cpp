#include "trace/trace.h"

#include <fmt/format.h>

#include <algorithm>
#include <utility>

#include "base/text.h"
#include "trace/formats/formats.h"

namespace flashcast {
namespace {

std::string list_devices(const TraceInfo& info) {
  constexpr std::size_t kShown = 20;
  const std::span shown = std::span(info.devices).first(std::min(kShown, info.devices.size()));
  return printable(
      fmt::format("{}{}", fmt::join(shown, " "), info.devices.size() > kShown ? " ..." : ""));
}

/// Why it may have fewer rows than the workload had requests.
std::vector<std::string> reasons_for_gaps(const TraceInfo& info) {
  std::vector<std::string> all = info.warnings;
  if (info.lost_events > 0)
    all.push_back(fmt::format("the tracer lost {} events", info.lost_events));
  if (info.other_commands > 0) {
    std::string& text = all.emplace_back(
        info.other_commands == 1
            ? "1 command that is no read, write, sync or discard was left out"
            : fmt::format("{} commands that are no read, write, sync or discard were left out",
                          info.other_commands));
    for (const char* lead = ", such as "; const auto& [word, line] : info.unknown_operations)
      text += fmt::format("{}{} in line {}", std::exchange(lead, ", "), quote(word), line);
    if (!info.unknown_operations.empty() && info.format == "columns")
      text += "; say what each means in --columns, as in read=0,write=1";
  }
  if (info.foreign_lines == 1) {
    all.push_back("1 line among its rows is no row, and was skipped; it is " +
                  info.first_foreign_line);
  } else if (info.foreign_lines > 1) {
    all.push_back(
        fmt::format("{} lines among its rows are no rows, and were skipped; the first is {}",
                    info.foreign_lines, info.first_foreign_line));
  }
  return all;
}

}  // namespace

bool TraceInfo::is_chosen(std::uint32_t device) const {
  const std::string_view given = chosen_device;
  return given.empty() ||
         (!devices.empty() && (given == devices[device] ||
                               (given.starts_with("/dev/") && given.substr(5) == devices[device])));
}

std::uint32_t TraceInfo::device_index(std::string_view device) {
  if (const auto found = indices_.find(device); found != indices_.end()) return found->second;
  if (devices.size() == kMostDevices) {
    throw Error(fmt::format("{} has more than the limit of {} devices", name, kMostDevices),
                "check which column is the device, or split the file");
  }
  devices.emplace_back(device);
  return indices_[devices.back()] = static_cast<std::uint32_t>(devices.size() - 1);
}

const TraceRow* Trace::next_of_one_device() {
  const TraceRow* row = next();
  if (row != nullptr &&
      std::exchange(only_device_, row->device).value_or(row->device) != row->device) {
    throw Error(fmt::format("{} has several devices ({})", info_.name, list_devices(info_)),
                "choose one with --device");
  }
  return row;
}

Trace::Trace(const std::string& path, TraceOptions options, const std::stop_token& stop)
    : options_(std::move(options)), reader_(formats::open(path, options_, stop, info_)) {
  if (options_.live && info_.format == "csv") options_.reorder_window = 0;
}

Trace::Trace(std::unique_ptr<ByteStream> bytes, TraceOptions options)
    : options_(std::move(options)), reader_(formats::open(std::move(bytes), options_, info_)) {}

Trace::~Trace() = default;

Error Trace::no_requests() const {
  const std::vector<std::string> reasons = reasons_for_gaps(info_);
  return Error(fmt::format("{} has no requests, read as {}{}{}", info_.name, info_.format,
                           reasons.empty() ? "" : ": ", fmt::join(reasons, "; ")),
               "if it should, say what it is with --format or --columns");
}

bool Trace::read_row(TraceRow& row) {
  do {
    static_cast<TracedRequest&>(row) = {};
    row.device = 0;
    row.further.clear();
    if (!reader_->next(row)) {
      if (rows_read_ > 0) return false;
      if (info_.is_text() &&
          (options_.device.empty() || (info_.devices.empty() && info_.names_devices)))
        throw no_requests();
      if (options_.device.empty()) return false;
      throw Error(fmt::format("{} has no device {}", info_.name, quote(options_.device)),
                  info_.devices.empty() ? "it names no devices" : "it has " + list_devices(info_));
    }
  } while (!info_.is_chosen(row.device));
  plausibility_.note_order(row, row.device);

  if (origin_ns_ && row.request.time_ns < latest_given_ns_) {
    throw Error(
        fmt::format("{}: request {} was issued {} before one that came over {} rows earlier",
                    info_.name, rows_read_ + 1,
                    format_duration(static_cast<double>(latest_given_ns_ - row.request.time_ns)),
                    options_.reorder_window),
        "sort the rows, or raise --reorder-window");
  }
  return true;
}

namespace {

/// Earliest on top of the heap, and ties in the file's order.
constexpr auto kLater = [](const auto& a, const auto& b) {
  return std::pair(a.row.request.time_ns, a.number) > std::pair(b.row.request.time_ns, b.number);
};

}  // namespace

void Trace::fold_range(const TraceRow& range) {
  // Another processor's request may have come between.
  constexpr std::size_t kMostBetween = 512;
  for (std::size_t back = 1; back <= std::min(count_, kMostBetween); ++back) {
    TraceRow& row = ordered_[(first_ + count_ - back) % ordered_.size()];
    if (row.request.op != Op::discard || row.device != range.device) continue;
    row.request.size =
        std::min<std::uint64_t>(row.request.size + range.request.size, formats::kLargestSize);
    row.request.flags |= request_flag::kSeveralRanges;
    return;
  }
}

void Trace::read_ahead() {
  try {
    while (reader_ && count_ + late_.size() <= options_.reorder_window) {
      if (count_ == ordered_.size()) {
        std::rotate(ordered_.begin(),
                    ordered_.begin() + static_cast<std::ptrdiff_t>(std::exchange(first_, 0)),
                    ordered_.end());
        ordered_.resize(std::min(2 * count_ + 64, options_.reorder_window + 1));
      }
      const std::size_t last = first_ + count_;
      TraceRow& row = ordered_[last < ordered_.size() ? last : last - ordered_.size()];
      if (!read_row(row)) {
        reader_.reset();
      } else if (row.request.is_further_range() && !options_.with_ranges) {
        fold_range(row);
      } else if (rows_read_++ == 0 || row.request.time_ns >= latest_read_ns_) {
        latest_read_ns_ = row.request.time_ns;
        ++count_;
      } else {
        late_.push_back({std::move(row), rows_read_});
        std::ranges::push_heap(late_, kLater);
      }
    }
  } catch (const Error&) {
    failure_ = std::current_exception();
    reader_.reset();
  }
}

const TraceRow* Trace::next() {
  read_ahead();
  TraceRow* row = count_ > 0 ? &ordered_[first_] : nullptr;
  if (!late_.empty() &&
      (row == nullptr || late_.front().row.request.time_ns < row->request.time_ns)) {
    std::ranges::pop_heap(late_, kLater);
    row = &(current_ = std::move(late_.back().row));
    late_.pop_back();
  } else if (row != nullptr) {
    first_ = first_ + 1 < ordered_.size() ? first_ + 1 : 0;
    --count_;
  } else {
    if (failure_) std::rethrow_exception(failure_);
    return nullptr;
  }

  latest_given_ns_ = row->request.time_ns;
  if (!origin_ns_) origin_ns_ = info_.format == "csv" ? 0 : latest_given_ns_;
  row->request.time_ns -= *origin_ns_;
  if (row->request.time_ns > formats::kLargestValue) {
    throw Error(fmt::format("{} spans more than the limit of 146 years", info_.name));
  }
  plausibility_.add(*row);
  return row;
}

std::vector<std::string> Trace::warnings() const {
  std::vector<std::string> all = reasons_for_gaps(info_);
  if (reader_ || count_ > 0 || !late_.empty()) return all;
  std::ranges::move(plausibility_.doubts(info_), std::back_inserter(all));
  return all;
}

}  // namespace flashcast
