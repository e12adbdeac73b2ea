#pragma once

#include <map>
#include <memory>
#include <string>
#include <string_view>

#include "model/streams/advisor.h"
#include "model/streams/reality_check.h"
#include "model/streams/write_tracker.h"

namespace flashcast::streams {

/// All that the daemon has learned of one drive's writes, and its stored form.
struct AdviceState {
  /// `policy` is any but `none` and the oracle.
  AdviceState(const FlashGeometry& simulated, const PolicySpec& policy);

  /// For the same drive and policy, with another erase unit or other streams. All that was learned
  /// is kept, and so is the choice; the simulated drives start anew.
  AdviceState(const FlashGeometry& simulated, AdviceState&& earlier);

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
  ReportedShape reported;  ///< By the drive's logs, which may not be read again for a while.
  std::uint64_t unfollowed_pages = 0;  ///< Written, but not on the tracker's clock.
  bool stores_names = true;
  std::map<std::uint32_t, std::string> names;  ///< Of the stream map's rows, by their keys.
};

}  // namespace flashcast::streams
