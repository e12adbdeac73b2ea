#include "daemon/configuration.h"

#include <regex>
#include <set>

#include "base/io/files.h"
#include "daemon/stages/prediction/settings.h"
#include "daemon/stages/streams/settings.h"
#include "tests/unit/support.h"

namespace flashcast::testing {
namespace {

Config config_from(const std::string& text) {
  const ScratchDirectory folder;
  replace_file(folder.path() / "a.toml", text);
  Config config;
  read_keys(folder.path() / "a.toml", config_keys(), config);
  complete_config(config);
  return config;
}

TEST(ConfigKeys, AreThoseThatTheShippedFileExplainsEachOnce) {
  std::istringstream file(read_file(TEST_DATA "/../../systemd/flashcast.toml", 1 << 20));
  std::multiset<std::string> explained;
  std::string section;
  std::smatch found;
  for (std::string line; std::getline(file, line);) {
    if (std::regex_match(line, found, std::regex(R"(\[(\w+)\])"))) section = found.str(1) + '.';
    if (std::regex_search(line, found, std::regex(R"(^#? ?([a-z_]+) = )")))
      explained.insert(section + found.str(1));
  }
  std::multiset<std::string> known;
  for (const ConfigKey& key : config_keys()) known.insert(key.name);
  EXPECT_EQ(known, explained);
}

TEST(ConfigKeys, AReloadTakesUpWhatItCanAndNamesTheRest) {
  Config running = config_from("streams.count = 4");
  const Reloaded reloaded = apply_reload(
      running, config_from("cpu.budget = 0.5\ncpu.threads = 1\nsources.enabled = false\n"
                           "streams.count = 6\nstreams.spare = 0.1\nstreams.cpu_budget = 0.25"));
  EXPECT_EQ(reloaded.need_restart,
            (std::vector<std::string>{"cpu.threads", "sources.enabled", "streams.count"}));
  EXPECT_EQ(running.of<PredictionSettings>().cpu_budget, 0.5);
  EXPECT_EQ(running.of<StreamSettings>().cpu_budget, 0.25);
  EXPECT_EQ(running.of<StreamSettings>().count, 4);
  EXPECT_EQ(running.threads, Config().threads);
  EXPECT_TRUE(running.collectors.switched_off.empty());
}

}  // namespace
}  // namespace flashcast::testing
