// A policy's parameters, a wear reading, and stream state under an envelope that holds.

#include "agent/devices/wear.h"
#include "model/streams/advice_state.h"
#include "tests/fuzz/fuzz.h"

namespace flashcast::testing {
namespace {

/// The state is far larger than any input. So the input is a list of places and bytes, which change
/// the start of a whole state, where all but the learner's tables are.
void try_state(const std::string& input) {
  using streams::AdviceState;
  static const std::string kWhole = [] {
    AdviceState state({64, 2, 0.1, 4}, streams::PolicySpec::parse("auto"));
    Archive archive = state.start_saving();
    state.trials->transfer(archive);
    return std::string(archive.contents());
  }();
  std::string changed = kWhole;
  for (std::size_t i = 0; i + 2 < input.size(); i += 3) {
    const std::size_t place =
        static_cast<std::uint8_t>(input[i]) << 8 | static_cast<std::uint8_t>(input[i + 1]);
    changed[place % 8192] = input[i + 2];
  }
  Archive archive(0);
  archive.items(changed);
  const auto state = AdviceState::parse(archive.sealed({"streams", 4}));
  std::vector<streams::PageRun> placed;
  for (std::uint64_t i = 0; i < 1100; ++i)
    state->advisor.place(state->tracker.add({0, i * i % state->drive.pages, 1}), placed);
  state->trials->run(state->advisor.take_batch());
}

}  // namespace

void try_input(const std::string& input) {
  std::string kind;
  const std::string rest = take_line(input, kind);
  if (kind == "state") {
    try_state(rest);
  } else if (kind == "wear") {
    const std::filesystem::path file = as_file(seal({"wear", 1}, rest));
    std::ignore = load_wear(file.parent_path(), {file.filename()});
  } else {
    std::ignore = streams::PolicySpec::parse(kind, rest).fitted_to({1000}).parameters_text();
  }
}

}  // namespace flashcast::testing
