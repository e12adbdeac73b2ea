#include <array>

#include "daemon/stages/stage.h"

namespace flashcast {

// Each has a folder of its name here, which defines NAME_stage(). A stage may use the StageResults
// of those above it. Prediction is first, so that nothing delays its messages.
#define FLASHCAST_STAGES(STAGE) \
  STAGE(prediction)             \
  STAGE(statistics)             \
  STAGE(health)                 \
  STAGE(forecast)               \
  STAGE(read_ages)              \
  STAGE(waits)                  \
  STAGE(recording)              \
  STAGE(wear)                   \
  STAGE(streams)                \
  STAGE(history)

#define DECLARE(name) StageKind name##_stage();
FLASHCAST_STAGES(DECLARE)
#undef DECLARE

std::span<const StageKind> stage_kinds() {
#define CALL(name) name##_stage(),
  static const std::array kKinds{FLASHCAST_STAGES(CALL)};
#undef CALL
  return kKinds;
}

Stages start_stages(StageHost& host) {
  Stages stages;
  for (const StageKind& kind : stage_kinds()) stages.push_back(kind.start(host));
  return stages;
}

}  // namespace flashcast
