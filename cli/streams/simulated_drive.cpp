#include "cli/streams/simulated_drive.h"

#include <fmt/core.h>

#include <nlohmann/json.hpp>

#include "agent/process/log.h"
#include "agent/process/parallel.h"
#include "agent/process/spool.h"
#include "agent/trace/trace_options.h"
#include "cli/workload/options.h"
#include "model/text.h"

namespace flashcast::cli {
namespace {

using streams::kPageBytes;

constexpr std::uint64_t kUsualSamplePages = std::uint64_t{1} << 22;
constexpr double kMostPageWrites = 1e12;

streams::Drive drive_from(const Arguments& arguments) {
  streams::Cleaning cleaning{};
  try {
    cleaning = streams::parse_cleaning(arguments.text("--cleaning"));
  } catch (const Error& error) {
    throw UsageError(fmt::format("--cleaning: {}", error.what()));
  }
  if (arguments.has("--size") && arguments.has("--compact"))
    throw UsageError("--size and --compact both set the drive's size", "give one of them");
  const std::uint64_t bytes =
      arguments.has("--size") ? arguments.size("--size", streams::kMostPages * kPageBytes) : 0;
  return {(bytes + kPageBytes - 1) / kPageBytes,
          static_cast<unsigned>(arguments.count("--streams", streams::kMostStreams)),
          arguments.number("--spare", 0.001, 2),
          static_cast<unsigned>(arguments.count("--block-pages", 8192)), cleaning};
}

class WorkloadBuilder {
 public:
  explicit WorkloadBuilder(bool compact) : compact_(compact) {}

  void add(const Request& whole) {
    std::optional<streams::PageRequest> request = streams::in_pages(whole);
    if (!request) return;
    workload_.pages = std::max(workload_.pages, request->page + request->pages);
    if (request->op == Op::write) workload_.written_pages += request->pages;
    if (request->op == Op::write && compact_) compactor_.note_write(*request);
    for (std::uint64_t left = request->pages; left > 0; request->page += request->pages) {
      left -= request->pages = std::min(left, streams::Run::kMostPages);
      spool_->add(*request);
    }
  }

  /// `capacity_bytes` is 0 if it is not known.
  streams::Workload finish(const std::string& name, std::uint64_t capacity_bytes) {
    if (workload_.written_pages == 0) throw Error(name + " has no writes");
    workload_.pages = std::max(workload_.pages, capacity_bytes / kPageBytes);
    if (compact_) {
      workload_.pages = compactor_.finish();
      std::exchange(spool_, std::make_shared<Spool<streams::PageRequest>>())
          ->read([&](std::span<const streams::PageRequest> requests) {
            for (const streams::PageRequest& request : requests)
              spool_->add(compactor_.compacted(request));
          });
    }
    workload_.read = [spool = spool_](const streams::Workload::Visit& visit) {
      spool->read(visit);
    };
    return workload_;
  }

 private:
  bool compact_;
  std::shared_ptr<Spool<streams::PageRequest>> spool_ =
      std::make_shared<Spool<streams::PageRequest>>();
  streams::Workload workload_;
  streams::Compactor compactor_;
};

streams::Workload read_workload(const std::string& path, const Arguments& arguments) {
  Trace trace(path, trace_options_from(arguments));
  WorkloadBuilder builder(arguments.has("--compact"));
  std::optional<std::uint32_t> device;
  read_rows(trace, [&](const TraceRow& row) {
    require_one_device(trace.info(), row, *(device = device.value_or(row.device)));
    if (row.error == 0) builder.add(row.request);
  });
  return builder.finish(
      trace.info().name,
      arguments.has("--size") ? 0 : trace.info().drive(device.value_or(0)).capacity_bytes);
}

/// `name` is a pattern, or several with plus signs between. Nothing if it is a trace.
std::optional<streams::Workload> generate_workload(const std::string& name,
                                                   const Arguments& arguments) {
  std::error_code missing;
  if (std::filesystem::exists(name, missing) && !to_lower(name).ends_with(".toml"))
    return std::nullopt;
  const workload::Warehouse warehouse(arguments.all("--patterns"));
  std::vector<workload::Pattern> patterns;
  for (std::size_t from = 0, to = 0; from <= name.size(); from = to + 1) {
    to = std::filesystem::exists(name, missing) ? name.size()
                                                : std::min(name.find('+', from), name.size());
    const std::string part = name.substr(from, to - from);
    // A word with no folder and no ending is more likely a misspelt pattern than a missing file.
    if (from == 0 && !warehouse.has(part) && (name == "-" || part.find_first_of("/.") != part.npos))
      return std::nullopt;
    patterns.push_back(warehouse.get(part));
  }
  const workload::Scale scale = scale_from(arguments);
  workload::Generator generator(strands_of(patterns, scale), seed_from(arguments));
  WorkloadBuilder builder(arguments.has("--compact"));
  while (const std::optional<Request> request = generator.next()) builder.add(*request);
  return builder.finish(name, scale.bytes);
}

streams::AddressSample sample_from(const Arguments& arguments, const streams::Drive& drive) {
  if (!arguments.has("--sample")) return streams::AddressSample::at_most(drive, kUsualSamplePages);
  const streams::AddressSample sample(drive, arguments.count("--sample", std::uint64_t{1} << 32));
  if (sample.drive().pages > streams::Flash::kLargestPages) {
    throw UsageError(
        "--sample: at most 256 GiB can be simulated",
        fmt::format("give {} or more", drive.pages / streams::Flash::kLargestPages + 1));
  }
  return sample;
}

double actual_spare(const Subject& subject) {
  const streams::Drive& drive = subject.sample.drive();
  return static_cast<double>(streams::Flash::blocks_for(drive)) * drive.block_pages /
             static_cast<double>(drive.pages) -
         1;
}

double drive_writes(const Subject& subject) {
  return static_cast<double>(subject.workload.written_pages) * subject.workload.loops /
         static_cast<double>(subject.drive.pages);
}

void warn_of_limits(const Subject& subject) {
  if (actual_spare(subject) > 1.05 * subject.drive.spare + 0.005) {
    log::warning(
        "{}: a drive this small needs {:.0f}% spare to hold its open blocks, and was given "
        "that; smaller --block-pages would avoid it",
        subject.name, 100 * actual_spare(subject));
  }
  if (drive_writes(subject) < 2) {
    log::warning(
        "{}: it writes the drive over only {:.2g} times, so cleaning may not have settled; "
        "see --compact and --loops",
        subject.name, drive_writes(subject));
  }
}

}  // namespace

std::vector<Option> with_drive(std::vector<Option> options) {
  options.insert(
      options.end(),
      {{"--streams", "N", "How many streams the drive has, up to 16", "8"},
       {"--spare", "SHARE", "Its physical size is the logical size times one plus this", "0.10"},
       {"--block-pages", "N", "The 4 KiB pages in an erase block", "256"},
       {"--cleaning", "KIND", "How it picks a block to clean: greedy or cost-benefit", "greedy"},
       {"--size", "SIZE", "Its logical size (default: the recorded one, or the highest address)"},
       {"--compact", "", "Make the written pages the whole logical space"},
       {"--loops", "N", "Play each trace this many times", "1"},
       {"--sample", "N", "Simulate one part in N of the drive (default: at most 16 GiB)"},
       kReportOption,
       kJsonOption});
  options = with_trace(Traces::several, with_scale(std::move(options)));
  options.front().help =
      "A trace in any known format, - for standard input, or a workload such as mysql or ridv+ho";
  return options;
}

streams::PolicySpec policy_from(const std::string& kind, const Arguments& arguments) {
  try {
    const bool given = arguments.knows("--parameters") && arguments.has("--parameters");
    return streams::PolicySpec::parse(kind, given ? arguments.text("--parameters") : "");
  } catch (const Error& error) {
    throw UsageError(error.what());
  }
}

std::vector<Subject> load_subjects(const Arguments& arguments) {
  const streams::Drive wanted = drive_from(arguments);
  const auto loops = static_cast<unsigned>(arguments.count("--loops", 10'000));
  std::vector<Subject> subjects;
  for (const std::string& path : arguments.all("trace")) {
    const std::string name = path == "-" ? "standard input" : path;
    std::optional<streams::Workload> generated = generate_workload(path, arguments);
    streams::Workload workload = generated ? std::move(*generated) : read_workload(path, arguments);
    workload.loops = loops;
    streams::Drive drive = wanted;
    if (drive.pages == 0) drive.pages = workload.pages;
    if (workload.pages > drive.pages || drive.pages > streams::kMostPages) {
      throw Error(fmt::format("{} reaches {}, which is past {}", name,
                              format_size(static_cast<double>(workload.pages) * kPageBytes),
                              wanted.pages > 0 ? "--size" : "the limit of 4 PiB"));
    }
    const streams::AddressSample sample = sample_from(arguments, drive);
    if (static_cast<double>(workload.written_pages) * loops > kMostPageWrites)
      throw Error(name + " makes more than the limit of a million million page writes");
    warn_of_limits(subjects.emplace_back(Subject{name, std::move(workload), drive, sample}));
  }
  return subjects;
}

std::vector<std::vector<streams::Simulated>> simulate_all(
    std::span<const Subject> subjects, std::span<const streams::PolicySpec> specs,
    Progress& progress, const std::string& stage) {
  std::vector results(subjects.size(), std::vector<streams::Simulated>(specs.size()));
  const std::size_t count = subjects.size() * specs.size();
  in_parallel(count, [&](std::size_t job, bool is_caller) {
    const Subject& subject = subjects[job / specs.size()];
    results[job / specs.size()][job % specs.size()] =
        simulate(subject.workload, subject.drive, subject.sample, specs[job % specs.size()],
                 [&](double share) {
                   if (is_caller)
                     progress.report(fmt::format("{}run {} of {}, {:.0f}%", stage, job + 1, count,
                                                 100 * share));
                 });
  });
  return results;
}

Json to_json(const Subject& subject) {
  return {{"trace", subject.name},
          {"simulated", true},
          {"logical_bytes", subject.drive.pages * kPageBytes},
          {"spare", actual_spare(subject)},
          {"sample", subject.sample.one_in()},
          {"drive_writes", drive_writes(subject)}};
}

Json to_json(const streams::PolicySpec& spec) {
  Json parameters = Json::object();
  for (std::size_t i = 0; i < spec.values.size(); ++i)
    parameters[spec.parameters()[i].name] = spec.values[i];
  return {{"policy", spec.kind}, {"parameters", parameters}};
}

Json to_json(const streams::Simulated& result) {
  Json json{{"waf", result.counts.write_amplification()},
            {"written_pages", result.counts.written},
            {"copied_pages", result.counts.copied},
            {"erased_blocks", result.counts.erased},
            {"pages_by_stream", result.stream_pages},
            {"p50_ns", std::llround(result.latency_ns[0])},
            {"p90_ns", std::llround(result.latency_ns[1])},
            {"p99_ns", std::llround(result.latency_ns[2])},
            {"p9999_ns", std::llround(result.latency_ns[3])},
            {"bytes_per_second", std::llround(result.bytes_per_second)},
            {"switches", Json::array()}};
  for (const auto& [share, to] : result.switches) {
    json["switches"].push_back(to_json(to));
    json["switches"].back()["at"] = share;
  }
  return json;
}

std::string describe(const Subject& subject) {
  const streams::Drive& drive = subject.drive;
  return fmt::format(
      "A drive of {} with {:.1f}% spare, {} streams and {}-page blocks, written over {:.3g} "
      "times{}.",
      format_size(static_cast<double>(drive.pages * kPageBytes)), 100 * actual_spare(subject),
      drive.streams, drive.block_pages, drive_writes(subject),
      subject.sample.one_in() > 1
          ? fmt::format("; one part in {} is simulated", subject.sample.one_in())
          : "");
}

}  // namespace flashcast::cli
