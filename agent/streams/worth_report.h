#pragma once

#include <span>
#include <string>

#include "base/json.h"
#include "model/streams/worth.h"

namespace flashcast::streams {

/// The verdict's figures, and under "message" the same in sentences.
Json to_json(const Worth& worth);

/// The streams that have a tenth or more of a kind's writes, such as "2 (70%), 5 (30%)".
std::string main_streams(std::span<const double> by_stream);

/// The warning for an erase unit that is not known. `remedy` names the flag or key that gives it.
std::string assumed_unit(std::uint64_t block_pages, std::string_view remedy);

}  // namespace flashcast::streams
