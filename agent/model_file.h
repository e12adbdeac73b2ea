#pragma once

#include <optional>
#include <string>

#include "model/latency/latency_model.h"

namespace flashcast {

inline constexpr std::size_t kLargestModelFile = std::size_t{128} << 20;

struct ModelChoice {
  std::string kind;
  std::optional<LatencyModel> trained;
};

/// Reads a `--model`: the name of a kind, or else the path of a file that `flashcast train` wrote.
ModelChoice choose_model(const std::string& given);

/// Throws an Error that names the file.
LatencyModel read_model_file(const std::string& path);

}  // namespace flashcast
