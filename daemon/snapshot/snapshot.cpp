#include "daemon/snapshot/snapshot.h"

#include <fmt/core.h>

#include <nlohmann/json.hpp>

#include "base/text.h"

namespace flashcast {

Json json_by_op(const PerOp<std::uint64_t>& counts) {
  Json json;
  for (const Op op : kPredictedOps) json[std::string(name_of(op))] = counts[op];
  return json;
}

const Snapshot::Device* Snapshot::first_stuck() const {
  for (const auto* list : {&devices, &volumes}) {
    for (const Device& device : *list) {
      if (device.is_stuck) return &device;
    }
  }
  return nullptr;
}

std::string Snapshot::describe_stuck(const Device& device) const {
  return fmt::format("the worker thread for {} is stuck, so its figures are {} old",
                     device.latest->disk.name, format_duration(1e9 * age_seconds(device)));
}

}  // namespace flashcast
