// A drive's history, under an envelope that holds, and all that is then asked of it.

#include <nlohmann/json.hpp>

#include "base/archive.h"
#include "history/queries.h"
#include "tests/fuzz/fuzz.h"

void flashcast::testing::try_input(const std::string& input) {
  Archive archive(input.size());
  std::string contents = input;
  archive.items(contents);
  const int version = 1 + static_cast<int>(input.size() % 2);
  const history::Past past = history::Past::parse(archive.sealed({"history", version}));
  history::History restored(past);
  restored.replay(past);
  const HistoryFacts facts{{{"sda", {restored.past()}}}, 1'900'000'000 * history::kSecondNs};
  for (const char* command : {"who", "explain", "history"})
    std::ignore = to_text(answer_from_history({{"command", command}, {"seconds", 1e9}}, facts));
}
