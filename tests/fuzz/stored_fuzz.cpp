// Models and references: as they are, and under an envelope that holds.

#include "base/sealed.h"
#include "model/health/load_reference.h"
#include "model/latency/latency_model.h"
#include "tests/fuzz/fuzz.h"

void flashcast::testing::try_input(const std::string& input) {
  if (input.starts_with("{\"classes")) {
    for (const int version : {1, 2})
      std::ignore = LoadReference::parse(seal({"reference", version}, input))
                        .compare(1, {1, 1, 1, 1}, {1, 1, 1});
    return;
  }
  const LatencyModel model =
      parse_latency_model(input.starts_with('{') ? seal({"model", 1}, input) : input);
  std::array<float, 1> latency{};
  BoundModel(model, model.features)
      .predict(std::vector<FeatureCode>(model.features.size(), 0x4000), latency);
}
