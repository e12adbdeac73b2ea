#include "tools/streams/scenario.h"

#include <fmt/core.h>

#include <cstdlib>
#include <limits>
#include <unordered_map>
#include <utility>

#include "agent/streams/worth_report.h"
#include "base/io/spool.h"
#include "base/process/parallel.h"
#include "base/text.h"
#include "model/streams/file_census.h"
#include "model/streams/write_kind.h"
#include "tools/workload/generator.h"
#include "trace/read_trace.h"

namespace flashcast::streams {
namespace {

constexpr std::uint64_t kUsualSamplePages = std::uint64_t{1} << 22;
constexpr double kMostPageWrites = 1e12;

class PageTraceBuilder {
 public:
  explicit PageTraceBuilder(bool compact) : compact_(compact) {}

  void add(const Request& whole, const SourceRef& source = {}, std::int64_t read_age_ns = -1) {
    std::optional<PageRequest> request = in_pages(whole);
    if (!request) return add_sliver(whole);
    first_ns_ = std::min(first_ns_, request->time_ns);
    workload_.duration_ns = request->time_ns - first_ns_;
    workload_.has_discards |= request->op == Op::discard;
    if (request->op == Op::write)
      request->source = with_read_age(kind_for(source, whole.hint()), read_age_ns);
    workload_.pages = std::max(workload_.pages, request->page + request->pages);
    if (request->op == Op::write) workload_.written_pages += request->pages;
    if (request->op == Op::write && compact_) compactor_.note_write(*request);
    workload_.has_hints |= request->source.hint != 0;
    for (std::uint64_t left = request->pages; left > 0; request->page += request->pages) {
      left -= request->pages = std::min(left, PageRun::kMostPages);
      spool(*request, whole);
    }
  }

  void note_usage(double used_share) {
    workload_.free_share = std::clamp(1 - used_share, 0.0, 1.0);
  }

  /// `capacity_bytes` is 0 if it is not known.
  PageTrace finish(const std::string& name, std::uint64_t capacity_bytes) {
    if (workload_.written_pages == 0) throw Error(name + " has no writes");
    workload_.pages = std::max(workload_.pages, capacity_bytes / kPageBytes);
    if (compact_) {
      workload_.pages = compactor_.finish();
      std::exchange(spool_, std::make_shared<Spool<PageRequest>>())
          ->read([&](std::span<const PageRequest> requests) {
            for (const PageRequest& request : requests) spool_->add(compactor_.compacted(request));
          });
    }
    workload_.read = [spool = spool_](const PageTrace::Visit& visit) { spool->read(visit); };
    return workload_;
  }

 private:
  void spool(PageRequest part, const Request& whole) {
    const auto gap = [&](std::uint64_t byte, std::uint64_t page) {
      const auto bytes = static_cast<std::int64_t>(byte - page * kPageBytes);
      return static_cast<std::int16_t>(
          !compact_ && std::abs(bytes) < std::int64_t{kPageBytes} ? bytes : 0);
    };
    part.head = gap(whole.offset, part.page);
    part.tail = gap(whole.offset + whole.size, part.page + part.pages);
    spool_->add(part);
  }

  /// A discard that covers no whole page frees nothing, but is listed among the assignments.
  void add_sliver(const Request& whole) {
    if (whole.op == Op::discard && whole.size > 0 && !whole.has_several_ranges())
      spool({whole.time_ns, (whole.offset + kPageBytes - 1) >> kPageShift, 0, 0, Op::discard},
            whole);
  }

  WriteKind kind_for(const SourceRef& source, unsigned hint) {
    constexpr std::size_t kMostRemembered = 16384;
    if (!source) return with_hint({}, hint);
    if (kinds_.size() == kMostRemembered) kinds_.clear();
    const auto [found, fresh] = kinds_.try_emplace(source.get());
    if (fresh) found->second = {source, kind_of(*source)};
    const WriteKind kind = with_hint(found->second.second, hint);
    if (workload_.kind_names.size() < kMostKinds && !workload_.kind_names.contains(kind.kind))
      workload_.kind_names[kind.kind] = kind_name(*source, hint);
    return kind;
  }

  bool compact_;
  std::int64_t first_ns_ = std::numeric_limits<std::int64_t>::max();
  /// Each holds its source, so that no other takes its address.
  std::unordered_map<const Source*, std::pair<SourceRef, WriteKind>> kinds_;
  std::shared_ptr<Spool<PageRequest>> spool_ = std::make_shared<Spool<PageRequest>>();
  PageTrace workload_;
  Compactor compactor_;
};

AddressSample sample_for(const FlashGeometry& drive, std::optional<std::uint64_t> one_in) {
  if (!one_in) return AddressSample::at_most(drive, kUsualSamplePages);
  const AddressSample sample(drive, *one_in);
  if (std::max(sample.drive().pages, drive.pages / *one_in) > Flash::kLargestPages) {
    throw UsageError("--sample: at most 256 GiB can be simulated",
                     fmt::format("give {} or more", drive.pages / Flash::kLargestPages + 1));
  }
  return sample;
}

std::optional<std::string> count_files(const PageTrace& trace, const FlashGeometry& drive,
                                       const AddressSample& sample) {
  if (trace.kind_names.empty()) return std::nullopt;
  FileCensus census(drive, sample);
  std::vector<PageRun> runs;
  trace.read([&](std::span<const PageRequest> requests) {
    for (const PageRequest& request : requests) {
      if (request.op != Op::write) continue;
      runs.clear();
      sample.project({request.page, static_cast<std::uint32_t>(request.pages), 0}, runs);
      for (const PageRun& run : runs) census.add(request.source.file, run.pages);
    }
  });
  return census.warning();
}

Scenario on_its_drive(const std::string& name, PageTrace trace, const ScenarioSettings& settings) {
  trace.loops = settings.loops;
  if (settings.free_share) trace.free_share = settings.free_share;
  FlashGeometry drive = settings.drive;
  if (drive.pages == 0) drive.pages = trace.pages;
  const bool assumes_unit = drive.block_pages == 0;
  if (assumes_unit)
    drive.block_pages = static_cast<unsigned>(std::max<std::uint64_t>(
        std::min(drive.pages, kMostPages) / kAssumedUnits, FlashGeometry().block_pages));
  if (drive.block_pages > Flash::kLargestBlockPages &&
      drive.block_pages > drive.pages / kFewestUnits)
    throw UsageError(
        fmt::format("--block-pages: {} would have under 16 erase units of that size", name),
        "give a smaller unit, or a larger --size");
  if (trace.pages > drive.pages || drive.pages > kMostPages) {
    throw Error(fmt::format("{} reaches {}, which is past {}", name,
                            format_size(static_cast<double>(trace.pages) * kPageBytes),
                            settings.drive.pages > 0 ? "--size" : "the limit of 4 PiB"));
  }
  const AddressSample sample = sample_for(drive, settings.one_in);
  if (static_cast<double>(trace.written_pages) * settings.loops > kMostPageWrites)
    throw Error(name + " makes more than the limit of a million million page writes");
  const bool assumes_free_share = trace.free_share && !settings.free_share && !trace.has_discards;
  std::optional<std::string> few_files = count_files(trace, drive, sample);
  return {name,         std::move(trace),    drive, sample, assumes_free_share,
          assumes_unit, std::move(few_files)};
}

}  // namespace

double Scenario::actual_spare() const {
  const FlashGeometry& sampled = sample.drive();
  return static_cast<double>(Flash::blocks_for(sampled)) * sampled.block_pages /
             static_cast<double>(sampled.pages) -
         1;
}

double Scenario::drive_writes() const {
  return static_cast<double>(workload.written_pages) * workload.loops /
         static_cast<double>(drive.pages);
}

std::vector<std::string> Scenario::warnings() const {
  std::vector<std::string> all;
  if (actual_spare() > 1.05 * drive.spare + 0.005) {
    all.push_back(fmt::format(
        "{}: a drive this small needs {:.0f}% spare to hold its open blocks, and was given "
        "that; smaller --block-pages would avoid it",
        name, 100 * actual_spare()));
  }
  if (drive_writes() < Worth::kFewestDriveWrites) {
    all.push_back(
        fmt::format("{}: it writes the drive over only {:.2g} times, so cleaning may not have "
                    "settled; record for longer",
                    name, drive_writes()));
  }
  if (workload.loops > 1)
    all.push_back(
        name +
        ": it is looped, and a policy that learns a loop by heart gains what it would not in life");
  if (assumes_free_share)
    all.push_back(name +
                  ": the gain from discards assumes that its file systems fill the drive; if not, "
                  "give --free");
  if (assumes_unit) all.push_back(name + ": " + assumed_unit(drive.block_pages, "--block-pages"));
  if (few_files) all.push_back(name + ": " + *few_files);
  return all;
}

Scenario scenario_of(const std::string& name, Trace& trace, const ScenarioSettings& settings) {
  PageTraceBuilder builder(settings.compact);
  read_one_device(trace, [&](const TraceRow& row) {
    if (row.error == 0) builder.add(row.request, row.source, row.read_age_ns);
    if (row.disk_usage && !settings.compact) builder.note_usage(*row.disk_usage);
  });
  const std::uint64_t recorded_bytes = trace.info().drive(trace.only_device()).capacity_bytes;
  PageTrace pages =
      builder.finish(trace.info().name, settings.drive.pages > 0 ? 0 : recorded_bytes);
  pages.lacks_read_ages = !trace.info().has_read_ages;
  return on_its_drive(name, std::move(pages), settings);
}

Scenario scenario_of(const std::string& name, std::span<const workload::Pattern> patterns,
                     const workload::Scale& scale, std::uint64_t seed,
                     const ScenarioSettings& settings) {
  workload::Generator generator(strands_of(patterns, scale), seed);
  PageTraceBuilder builder(settings.compact);
  while (const std::optional<Request> request = generator.next()) builder.add(*request);
  return on_its_drive(name, builder.finish(name, scale.bytes), settings);
}

std::vector<std::vector<Simulated>> simulate_all(std::span<const Scenario> scenarios,
                                                 std::span<const PolicySpec> specs,
                                                 Progress& progress, const std::string& stage,
                                                 Assignments* assignments) {
  std::vector results(scenarios.size(), std::vector<Simulated>(specs.size()));
  const std::size_t count = scenarios.size() * specs.size();
  in_parallel(count, [&](std::size_t job, bool is_caller) {
    const Scenario& scenario = scenarios[job / specs.size()];
    results[job / specs.size()][job % specs.size()] = simulate(
        scenario.workload, scenario.drive, scenario.sample, specs[job % specs.size()],
        [&](double share) {
          if (is_caller)
            progress.report(
                fmt::format("{}run {} of {}, {:.0f}%", stage, job + 1, count, 100 * share));
        },
        assignments);
  });
  return results;
}

std::optional<double> share_of_oracle(std::span<const PolicySpec> specs,
                                      std::span<const Simulated> results, std::size_t index) {
  constexpr double kRoomToHelp = 0.02;
  if (!specs.front().is(PolicyKind::Role::baseline) || !specs.back().is(PolicyKind::Role::oracle))
    return std::nullopt;
  const double none = results.front().counts.write_amplification();
  const double room = none - results.back().counts.write_amplification();
  if (room < kRoomToHelp * none) return std::nullopt;
  return (none - results[index].counts.write_amplification()) / room;
}

}  // namespace flashcast::streams
