#pragma once

// The flags that several tools share.

#include <optional>
#include <vector>

#include "base/io/output_file.h"
#include "trace/trace_options.h"

namespace flashcast {

enum class Traces { one, several };

/// The trace itself, then `options`, then the flags that say how to read it.
std::vector<Option> with_trace(Traces count, std::vector<Option> options);

std::uint64_t seed_from(const Arguments& arguments);

/// Throws if writing `output` would destroy or extend one of the command's inputs, or replace the
/// image of a disk.
void check_output(const Arguments& arguments, const std::string& output);
/// The value of an option that names an output, once it has passed that check.
const std::string& checked_output(const Arguments& arguments, const char* option);
/// Opens --output, if it is given, so that a bad path fails before the work.
std::optional<OutputFile> optional_output(const Arguments& arguments);

}  // namespace flashcast
