#include "trace/trace_writer.h"

#include <fmt/compile.h>

#include <algorithm>
#include <utility>

#include "base/io/csv.h"
#include "base/text.h"
#include "trace/record/recording.h"

namespace flashcast {

namespace {

void append_if_known(std::string& line, std::int64_t number) {
  line += ',';
  if (number >= 0) fmt::format_to(std::back_inserter(line), FMT_COMPILE("{}"), number);
}

void append_source(std::string& line, const TracedRequest& row) {
  const Source& source = row.source.names();
  const std::string_view file =
      source.file == source_name::kRawDevice ? std::string_view() : source.file;
  for (const std::string_view name :
       {std::string_view(source.process), std::string_view(source.thread), file,
        std::string_view(source.cgroup)})
    csv::append_field(line += ',', printable(name));
  append_if_known(line, row.queued_ns);
}

void append_identity(std::string& line, const Source& source) {
  const ProcessIdentity& identity = source.identity;
  for (const std::int64_t number :
       {std::int64_t{identity.pid}, std::int64_t{identity.parent}, identity.started_unix_s})
    append_if_known(line, number == 0 ? -1 : number);
  for (const std::string* name : {&identity.command, &source.container, &source.file_in_claim})
    csv::append_field(line += ',', printable(*name));
}

}  // namespace

void append_trace_row(std::string& line, const TracedRequest& row) {
  const Request& request = row.request;
  std::array<char, 128> text;
  char* end = fmt::format_to(text.data(), FMT_COMPILE("{},{},{},{},"), request.time_ns,
                             name_of(request.op), request.offset, request.size);
  if (row.latency_ns) end = fmt::format_to(end, FMT_COMPILE("{}"), *row.latency_ns);
  line.append(text.data(), end);
}

TraceCsvWriter::TraceCsvWriter(OutputFile& output, const Trace& trace,
                               std::span<const std::string> added)
    : output_(output),
      info_(trace.info()),
      names_device_(info_.names_devices && trace.options().device.empty()),
      adds_sources_(info_.has_sources && info_.format != "csv"),
      adds_read_ages_(info_.has_read_ages && info_.format != "csv"),
      adds_identities_(info_.has_identities && info_.format != "csv") {
  std::string& line = output_.buffer() += kTraceCsvHeader;
  for (const std::string& name : added) csv::append_field(line += ',', name);
  if (names_device_) line += ",device";
  if (info_.has_flags) line += ",request_flags,errno";
  if (info_.has_context) line += ",cgroup_id,used_share";
  if (adds_sources_) line += ",process,thread,file,cgroup,queued_ns";
  if (adds_read_ages_) line += ",read_age_ns";
  if (adds_identities_) line += ",pid,parent_pid,started_unix_s,command,container,file_in_claim";
  for (const std::string& name : info_.further_columns) {
    kept_.push_back(std::ranges::count(added, to_lower(name)) == 0);
    if (kept_.back()) csv::append_field(line += ',', name);
  }
  if (std::ranges::count(kept_, false) == 0) kept_.clear();
  line += '\n';
}

void TraceCsvWriter::write(const TraceRow& row, std::string_view added) {
  std::string& line = output_.buffer();
  append_trace_row(line, row);
  line += added;
  if (names_device_) csv::append_field(line += ',', info_.devices[row.device]);
  if (info_.has_flags)
    fmt::format_to(std::back_inserter(line), FMT_COMPILE(",{},{}"), row.request.flags, row.error);
  if (info_.has_context) {
    fmt::format_to(std::back_inserter(line), FMT_COMPILE(",{},"), row.request.cgroup);
    if (row.disk_usage) fmt::format_to(std::back_inserter(line), "{:.9f}", *row.disk_usage);
  }
  if (adds_sources_) append_source(line, row);
  if (adds_read_ages_) append_if_known(line, row.read_age_ns);
  if (adds_identities_) append_identity(line, row.source.names());
  append_kept(line, row);
  line += '\n';
}

void TraceCsvWriter::append_kept(std::string& line, const TraceRow& row) const {
  if (kept_.empty()) {
    line += row.further;
    return;
  }
  csv::Splitter splitter;
  splitter.split(row.further, ',');
  for (std::size_t i = 0; i < kept_.size(); ++i) {
    if (kept_[i]) csv::append_field(line += ',', splitter.fields().at(i + 1));
  }
}

void write_trace_csv(Trace& trace, OutputFile& output, const std::function<void()>& on_row) {
  TraceCsvWriter writer(output, trace);
  for (const TraceRow* row = nullptr; (row = trace.next()) != nullptr; on_row()) writer.write(*row);
}

void write_recording(Trace& trace, OutputFile& output, const std::function<void()>& on_row) {
  const TraceInfo& info = trace.info();
  std::string waits;  // They are read ahead, even of the opening.
  trace.on_waits([&](const WaitSpan& span) { waits += recording::waits(span); });
  const TraceRow* row = trace.next_of_one_device();
  const std::uint32_t device = trace.only_device();
  const TraceInfo::RecordedDrive drive = info.drive(device);
  output.buffer() += recording::opening(
      {info.devices.empty() ? "" : info.devices[device], drive.identity, drive.product, drive.host,
       drive.capacity_bytes, drive.started_unix_ns, info.has_sources, info.has_read_ages,
       info.has_identities, info.has_waits});
  std::vector<TracedRequest> block;
  for (; row != nullptr; row = trace.next_of_one_device(), on_row()) {
    block.push_back(*row);
    if (block.size() == recording::kBlockRows)
      output.buffer() += recording::block(std::exchange(block, {}), {}) + std::exchange(waits, {});
  }
  output.buffer() += recording::block(block, {info.lost_events, info.other_commands}) + waits +
                     recording::closing();
  trace.on_waits({});
}

void write_fio_log(Trace& trace, OutputFile& output, const std::string& target,
                   const std::function<void()>& on_row) {
  if (target.empty() || target.size() > 255 || target.find_first_of(" \t\r\n") != target.npos) {
    throw UsageError(fmt::format("fio cannot read the name {} in an I/O log", quote(target)),
                     "use one without spaces, and point fio elsewhere with --replay_redirect");
  }
  output.buffer() += fmt::format("fio version 3 iolog\n0 {0} add\n0 {0} open\n", target);
  const TraceRow* row = trace.next_of_one_device();
  const std::int64_t start_ns = row != nullptr ? row->request.time_ns : 0;
  std::int64_t time_us = 0;
  for (; row != nullptr; row = trace.next_of_one_device(), on_row()) {
    const Request& request = row->request;
    time_us = (request.time_ns - start_ns) / 1000;
    fmt::format_to(std::back_inserter(output.buffer()), FMT_COMPILE("{} {} {} {} {}\n"), time_us,
                   target, request.op == Op::discard ? "trim" : name_of(request.op), request.offset,
                   request.size);
  }
  output.buffer() += fmt::format("{} {} close\n", time_us, target);
}

}  // namespace flashcast
