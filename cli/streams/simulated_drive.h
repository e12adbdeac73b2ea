#pragma once

// What `streams simulate`, `compare` and `tune` share.

#include <string>
#include <vector>

#include "cli/offline.h"
#include "model/streams/simulation.h"

namespace flashcast::cli {

/// The traces, then `options`, then the flags that describe the drive and the report.
std::vector<Option> with_drive(std::vector<Option> options);

inline const Option kParametersOption{
    "--parameters", "LIST", "The policy's own, such as chunk_size_sector=2048,decay_sec=300"};

streams::PolicySpec policy_from(const std::string& kind, const Arguments& arguments);

/// A trace, and the drive that it is played on.
struct Subject {
  std::string name;
  streams::Workload workload;
  streams::Drive drive;
  streams::AddressSample sample;
};

std::vector<Subject> load_subjects(const Arguments& arguments);

/// Each spec on each subject, in parallel: by subject, and then by spec.
std::vector<std::vector<streams::Simulated>> simulate_all(
    std::span<const Subject> subjects, std::span<const streams::PolicySpec> specs,
    Progress& progress, const std::string& stage = {});

Json to_json(const Subject& subject);
Json to_json(const streams::PolicySpec& spec);
Json to_json(const streams::Simulated& result);

/// A sentence on the drive.
std::string describe(const Subject& subject);

inline constexpr const char* kAllSimulated =
    "Every figure is simulated, and covers the second half of the writes.";

}  // namespace flashcast::cli
