#include "agent/model_file.h"

#include <fmt/format.h>

#include <algorithm>
#include <filesystem>

#include "base/error.h"
#include "base/io/byte_stream.h"
#include "base/text.h"

namespace flashcast {

ModelChoice choose_model(const std::string& given) {
  const std::vector<std::string> kinds = model_kinds();
  if (std::ranges::count(kinds, to_lower(given)) > 0) return {to_lower(given), std::nullopt};
  std::error_code unreadable;
  if (!std::filesystem::exists(given, unreadable)) {
    throw UsageError(fmt::format("--model: {} is neither a file nor a kind of model", quote(given)),
                     fmt::format("the kinds are {}", fmt::join(kinds, ", ")));
  }
  LatencyModel model = read_model_file(given);
  return {model.kind, std::move(model)};
}

LatencyModel read_model_file(const std::string& path) {
  const std::unique_ptr<ByteStream> file = decompressed(open_bytes(path));
  const std::string_view contents = file->peek(kLargestModelFile + 1);
  try {
    if (contents.size() > kLargestModelFile) throw Error("it is larger than the limit of 128 MiB");
    return parse_latency_model(contents);
  } catch (const Error& error) {
    throw Error(fmt::format("{} cannot be used: {}", path, error.what()));
  }
}

}  // namespace flashcast
