#include "tools/estimate/database.h"

#include <fmt/core.h>

#include <algorithm>

#include "base/error.h"

namespace flashcast::estimate {
namespace {

constexpr StoredFormat kDatabaseFormat{"estimate", 1};
/// To learn a pace from its own measurements alone.
constexpr std::size_t kEnoughRequests = 1000;

bool is_sound(const Step& step) {
  return step.op < Op::other && step.bytes >= 0 && step.bytes < 1e20F && step.gap_ns >= 0 &&
         step.gap_ns <= StepMaker::kLongestGapNs && step.busy_ns >= 0 && step.busy_ns < 1e20F;
}

}  // namespace

Database Database::parse(std::string_view file) {
  Archive archive(kDatabaseFormat, file, kMostBytes);
  Database database;
  database.transfer(archive);
  for (DriveModel& model : database.models_)
    model.price_pages(database.measurements_for(model.pace()));
  return database;
}

std::string Database::serialize() {
  Archive archive(requests() * 4 * sizeof(Step));
  transfer(archive);
  return archive.sealed(kDatabaseFormat);
}

void Database::transfer(Archive& archive) {
  archive.text(drive);
  archive.list(measurements_, [&](MeasuredTrace& measurement) {
    auto pace = static_cast<std::uint8_t>(measurement.pace);
    archive.text(measurement.name);
    archive.numbers(pace, measurement.mean_depth);
    measurement.pace = pace == 0 ? Pacing::flat_out : Pacing::timed;
    archive.list(measurement.steps);
    Archive::require(!measurement.steps.empty() &&
                     std::ranges::all_of(measurement.steps, is_sound));
  });
  archive.list(models_, [&](DriveModel& model) { model.transfer(archive); });
  Archive::require(!measurements_.empty() && !models_.empty());
}

bool Database::add(MeasuredTrace measurement) {
  const auto is_same = [&](const MeasuredTrace& other) {
    return std::ranges::equal(std::as_bytes(std::span(other.steps)),
                              std::as_bytes(std::span(measurement.steps)));
  };
  if (std::ranges::any_of(measurements_, is_same)) return false;
  if (requests() + measurement.steps.size() > kMostRequests ||
      measurements_.size() == kMostMeasurements) {
    throw Error(
        fmt::format("{} would take the database past its limit of {} requests from {} traces",
                    measurement.name, kMostRequests, kMostMeasurements));
  }
  measurements_.push_back(std::move(measurement));
  return true;
}

void Database::learn(const OnProgress& on_progress) {
  models_.clear();
  for (const Pacing pace : {Pacing::flat_out, Pacing::timed}) {
    if (pace == Pacing::timed && !knows(pace)) break;
    models_.emplace_back(measurements_for(pace), pace, on_progress);
  }
}

std::vector<const MeasuredTrace*> Database::measurements_for(Pacing pace) const {
  const bool takes_all = requests(pace) < kEnoughRequests;
  std::vector<const MeasuredTrace*> chosen;
  for (const MeasuredTrace& measurement : measurements_) {
    if (measurement.pace == pace || takes_all) chosen.push_back(&measurement);
  }
  return chosen;
}

std::size_t Database::requests(std::optional<Pacing> pace) const {
  std::size_t count = 0;
  for (const MeasuredTrace& measurement : measurements_)
    count += measurement.pace == pace.value_or(measurement.pace) ? measurement.steps.size() : 0;
  return count;
}

Pacing Database::usual_pace() const {
  return 2 * requests(Pacing::timed) > requests() ? Pacing::timed : Pacing::flat_out;
}

bool Database::knows(Pacing pace) const {
  return requests(pace) >= kEnoughRequests || pace == usual_pace();
}

}  // namespace flashcast::estimate
