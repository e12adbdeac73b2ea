// What the commands that ask a daemon about the past share.
#pragma once

#include "base/json.h"
#include "base/process/command_line.h"
#include "cli/device_names.h"

namespace flashcast::cli {

inline const Option kSinceOption{"--since", "DURATION", "Look back this far (default: 10m)"};

/// A control request with the span of --since, --from and --to, and the device of --device.
Json request_about_past(const std::string& command, const Arguments& arguments);

/// Each device's timeline, for the span of the `answer` to such a request.
Json fetch_timeline(const Connection& connection, Json request, const Json& answer);

inline const Option kLimitOption{
    "--limit", "N", "Add up all but the N heaviest as 'other' (default: 20, or 1000 with --json)"};

std::size_t row_limit(const Arguments& arguments);

/// From `start_unix_s` to `end_unix_s`, with `observed_seconds` if that is less.
std::string describe_span(const Json& coverage);

}  // namespace flashcast::cli
