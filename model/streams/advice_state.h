#pragma once

#include <memory>
#include <string>
#include <string_view>

#include "model/streams/advisor.h"
#include "model/streams/reality_check.h"
#include "model/streams/write_tracker.h"

namespace flashcast::streams {

/// All that the daemon has learned of one drive's writes, and its stored form.
struct AdviceState {
  /// `policy` is `auto`, `sfr`, `mq` or `lifetime`.
  AdviceState(const FlashGeometry& simulated, const PolicySpec& policy);

  /// Throws an Error that says what is wrong with the file.
  static std::unique_ptr<AdviceState> parse(std::string_view file);

  /// Saving has two steps, so that the slow one can be left to the thread that runs the trials.
  [[nodiscard]] Archive start_saving();
  static std::string finish_saving(Archive& archive, Trials& of_state);

  FlashGeometry drive;
  PolicySpec wanted;  ///< Fitted to the drive.
  std::shared_ptr<Trials> trials;
  WriteTracker tracker;
  Advisor advisor;
  RealityCheck reality;
};

}  // namespace flashcast::streams
