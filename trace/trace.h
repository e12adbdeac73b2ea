#pragma once

#include <cstdint>
#include <exception>
#include <functional>
#include <map>
#include <memory>
#include <stop_token>
#include <string>
#include <vector>

#include "base/error.h"
#include "model/trace_player.h"
#include "model/waits.h"
#include "trace/plausibility.h"
#include "trace/text/clock.h"

namespace flashcast {

class ByteStream;

struct TraceRow : TracedRequest {
  std::uint32_t device = 0;  ///< An index into `TraceInfo::devices`.
  std::string further;       ///< A trace CSV's further fields, each after a comma.
};

/// What is known of a trace besides its rows. It grows as they are read.
struct TraceInfo {
  static constexpr std::size_t kMostDevices = 4096;

  std::string name;
  std::string format;
  std::vector<std::string> devices;  ///< Empty if the format names none.
  std::string chosen_device;         ///< As the user wrote it; empty for all.
  bool names_devices = false;
  bool has_flags = false;    ///< And errors.
  bool has_context = false;  ///< Cgroups and disk usage.
  bool has_sources =
      false;  ///< And times in the queue. In a trace CSV they are further columns too.
  bool has_read_ages = false;   ///< The same goes for them.
  bool has_identities = false;  ///< And for its sources' PIDs and command lines.
  bool has_waits = false;
  /// Gets each span of a recording's waits, as it is read.
  std::function<void(const WaitSpan&)> on_waits;
  std::vector<std::string> further_columns;

  /// What only a recording knows of a device.
  struct RecordedDrive {
    std::string identity;
    std::string product;
    std::string host;
    std::uint64_t capacity_bytes = 0;
    std::int64_t started_unix_ns = 0;
  };
  std::map<std::uint32_t, RecordedDrive> drives;  ///< By device.

  std::uint64_t lost_events = 0;     ///< By the tracer's own account.
  std::uint64_t other_commands = 0;  ///< Left out, being none of the four operations.
  /// The first few that were left out for want of a meaning, each with its first line.
  std::map<std::string, std::uint64_t> unknown_operations;
  std::uint64_t foreign_lines = 0;  ///< Among the rows.
  std::string first_foreign_line;
  std::vector<std::string> warnings;
  TraceClock clock;  ///< Of a text format.

  [[nodiscard]] bool is_text() const { return format != "recording" && format != "blktrace"; }
  /// Without them, how long it took is not known. It is sure only at the trace's end.
  [[nodiscard]] bool has_times() const { return !is_text() || clock.has_run(); }

  /// Blank if nothing is known of it.
  [[nodiscard]] RecordedDrive drive(std::uint32_t device) const {
    return drives.contains(device) ? drives.at(device) : RecordedDrive{};
  }

  /// Whether that device's rows are wanted.
  [[nodiscard]] bool is_chosen(std::uint32_t device) const;

  /// Adds the device if it is new. Throws past kMostDevices.
  std::uint32_t device_index(std::string_view device);

 private:
  std::map<std::string, std::uint32_t, std::less<>> indices_;
};

struct TraceOptions {
  std::string format;   ///< Empty to detect it.
  std::string columns;  ///< A column mapping, for a table in no known format.
  std::string device;   ///< Empty for all.
  std::string member;   ///< Of an archive; empty for all.
  /// A row may come this many rows later than its place in issue order.
  std::size_t reorder_window = 131072;
  /// Rows are wanted as they are written, so a trace CSV is taken to be in order and not read
  /// ahead.
  bool live = false;
  /// Each range of a discard is a row. Otherwise their bytes are added to the first.
  bool with_ranges = false;
};

/// Reads one format, in the file's own order and on its own clock.
class FormatReader {
 public:
  virtual ~FormatReader() = default;

  /// Fills in a fresh `row`, or returns false at the end.
  virtual bool next(TraceRow& row) = 0;
};

/// Streams a trace in any known format, in issue order. Errors name the file and the place.
/// A trace CSV keeps its times; every other format starts at 0.
class Trace {
 public:
  /// `path` is a file, an archive, a pipe, `-`, a folder of recordings, or any file of a blktrace
  /// set.
  explicit Trace(const std::string& path, TraceOptions options = {},
                 const std::stop_token& stop = {});
  Trace(std::unique_ptr<ByteStream> bytes, TraceOptions options);
  Trace(const Trace&) = delete;
  Trace& operator=(const Trace&) = delete;
  ~Trace();

  /// Null at the end. The row lasts until the next call. The rows before a bad one all come first.
  const TraceRow* next();

  /// For a reader of one device: throws, with the choices, at the first row of a second one.
  const TraceRow* next_of_one_device();
  /// That device, once it has given a row.
  [[nodiscard]] std::uint32_t only_device() const { return only_device_.value_or(0); }

  /// Before the first row. `use` is called from within `next`, and ahead of the rows.
  void on_waits(std::function<void(const WaitSpan&)> use) { info_.on_waits = std::move(use); }

  [[nodiscard]] const TraceInfo& info() const { return info_; }
  [[nodiscard]] const TraceOptions& options() const { return options_; }

  /// What a user should know about the rows so far: losses, a cut, what was left out.
  [[nodiscard]] std::vector<std::string> warnings() const;

 private:
  struct Late {
    TraceRow row;
    std::uint64_t number;
  };

  void read_ahead();
  void fold_range(const TraceRow& range);
  bool read_row(TraceRow& row);
  [[nodiscard]] Error no_requests() const;

  TraceOptions options_;
  TraceInfo info_;
  std::unique_ptr<FormatReader> reader_;
  std::exception_ptr failure_;

  std::vector<TraceRow> ordered_;  ///< A ring of the rows that came in order.
  std::size_t first_ = 0;
  std::size_t count_ = 0;
  std::vector<Late> late_;  ///< A heap of the others.
  TraceRow current_;
  Plausibility plausibility_;
  std::optional<std::uint32_t> only_device_;

  std::uint64_t rows_read_ = 0;
  std::int64_t latest_read_ns_ = 0;
  std::optional<std::int64_t> origin_ns_;
  std::int64_t latest_given_ns_ = 0;
};

/// The files that make up the trace at `path`: itself, a folder's, or a blktrace set.
std::vector<std::string> files_of_trace(const std::string& path);

/// The names that `TraceOptions::format` takes.
std::vector<std::string> trace_format_names();

}  // namespace flashcast
