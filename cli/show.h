#pragma once

// How the daemon's JSON reads as text. Shared by the commands that show it.

#include <optional>
#include <string>
#include <vector>

#include "base/io/terminal.h"
#include "cli/connection.h"

namespace flashcast::cli {

/// A duration at a JSON pointer such as "/measured/p50_ns"; a dash if it is not there.
std::string duration_at(const Json& object, const char* pointer);

/// "moving average" or "model 7".
std::string predictor_label(const Json& with_model_version);

std::string rates_heading();
std::string rates_row(const Json& stats);
/// Measured beside predicted, and then the errors.
std::string latencies_heading();
std::string latencies_row(const Json& stats);
/// Both of those, side by side.
std::string stats_heading();
std::string stats_row(const Json& stats);

/// The same for where the time goes: before the issue, in the drive, and both together. A row is
/// empty if the wait is not known.
std::string times_heading();
std::string times_row(const Json& stats);

/// The daemon's own, as "20 MiB of memory", with what its cgroup is charged if that is known.
std::string describe_memory(const Json& status);

/// One sentence each.
std::string describe_model(const Json& model);
std::string describe_alert(const Json& alert);
/// Nothing if every request of that second was predicted.
std::optional<std::string> describe_sampling(const Json& summary);

/// The advice, and then what is known of the real drive.
std::vector<std::string> describe_streams(const Json& streams);
/// To follow that: whether they are worth it, which kinds of write go where, and the warnings.
std::vector<std::string> describe_stream_verdict(const Json& streams, std::size_t width);

/// A drive's wear and cost, and then the hints that concern it.
std::vector<std::string> describe_placement(const std::string& device, const Json& placement);
}  // namespace flashcast::cli
