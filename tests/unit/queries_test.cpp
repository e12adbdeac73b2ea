#include "history/queries.h"

#include <gmock/gmock.h>

#include <nlohmann/json.hpp>

#include "history/added_time.h"
#include "history/explain/sentences.h"
#include "tests/unit/support.h"

namespace flashcast::history {
namespace {

using ::testing::HasSubstr;

constexpr TimeSpan kOnlySecond{1'800'000'000 * kSecondNs, 1'800'000'001 * kSecondNs};

SourceRow writes_by(const std::string& process, std::uint64_t count, double latency_ns,
                    double waited_ns = 0) {
  const auto timed = static_cast<double>(count);
  return {SourceRef({process, process, "", "/"}),
          Op::write,
          {count, 4096 * count, timed, timed * latency_ns, timed * waited_ns}};
}

Past past_of(std::vector<SourceRow> rows) {
  return {{std::make_shared<Slice>(Slice{kOnlySecond, std::move(rows)})}, {}, {kOnlySecond}};
}

EpisodeRef spell_of(Cause cause, std::size_t culprits, Basis basis = Basis::latency) {
  return std::make_shared<Episode>(
      Episode{kOnlySecond, cause, {Victim{}}, std::vector<Culprit>(culprits), basis});
}

/// An encrypted volume on sda, and sdb beside it.
class Stack : public ::testing::Test {
 protected:
  Stack() {
    for (const char* name : {"sda", "sdb", "dm-0"})
      facts_.devices[name] = {past_of({writes_by("db", 10, 100)}), {name, name, "", 1 << 20}};
    facts_.devices["dm-0"].disk.volume = {.kind = "crypt", .label = "secret", .disks = {"sda"}};
  }

  Json ask(const char* command, const Json& device = "") {
    return answer_from_history({{"command", command}, {"device", device}}, facts_);
  }

  std::string devices_in(const Json& device) {
    const Json answer = ask("who", device);
    std::string names;
    for (const auto& [name, rows] : answer["devices"].items()) names += name + " ";
    return names;
  }

  std::string episodes_in(const Json& device) {
    const Json answer = ask("explain", device);
    std::string names;
    for (const Json& each : answer["episodes"])
      names += each["device"].get<std::string>() + ":" + each["cause"].get<std::string>() + " ";
    return names;
  }

  HistoryFacts facts_{.now_unix_ns = kOnlySecond.end_ns};
};

TEST_F(Stack, AVolumeIsShownOnlyWhenAskedForSoThatNoByteCountsTwice) {
  EXPECT_EQ(devices_in(""), "sda sdb ");
  EXPECT_EQ(devices_in("secret"), "dm-0 ");
  EXPECT_EQ(devices_in(Json::array({"sdb", "dm-0"})), "dm-0 sdb ");
  EXPECT_TRUE(
      testing::fails_with("these are: dm-0 (secret), sda, sdb", [&] { ask("who", "md9"); }));
  EXPECT_TRUE(testing::fails_with("must be text", [&] { ask("who", Json::array({1})); }));
}

TEST_F(Stack, AVolumesEpisodeIsGivenUnlessItsDiskExplainsThatSpell) {
  std::vector<EpisodeRef>& above = facts_.devices["dm-0"].past.episodes;
  std::vector<EpisodeRef>& below = facts_.devices["sda"].past.episodes;
  facts_.devices["sdb"].past.episodes = {spell_of(Cause::queue, 0)};
  above = {spell_of(Cause::drive, 0)};
  EXPECT_EQ(episodes_in(""), "dm-0:unknown sdb:queue ");
  below = {spell_of(Cause::drive, 0)};
  EXPECT_EQ(episodes_in("secret"), "sda:drive ");
  above = {spell_of(Cause::load, 1)};
  EXPECT_EQ(episodes_in("secret"), "dm-0:load sda:drive ");
  below = {spell_of(Cause::load, 1)};
  EXPECT_EQ(episodes_in("secret"), "sda:load ");
  // By waits, no harm is found twice. One on a volume also concerns its disks.
  above = {spell_of(Cause::freeze, 0, Basis::waits)};
  EXPECT_EQ(episodes_in("sda"), "dm-0:freeze sda:load ");
  EXPECT_EQ(episodes_in("sdb"), "sdb:queue ");
}

TEST_F(Stack, UnknownBytesComeWithTheirLikelyReason) {
  EXPECT_TRUE(ask("who")["warnings"].empty());
  HistoryFacts::Device& disk = facts_.devices["sdb"];
  disk.past = past_of({writes_by("db", 10, 100), writes_by("", 30, 100)});
  disk.disk.blind_spots = {"ZFS hides it"};
  EXPECT_THAT(ask("who")["warnings"].at(0).get<std::string>(),
              HasSubstr("75% of the bytes on sdb are unknown, most likely because ZFS hides it"));
}

TEST(AddedTime, ComparesEachSourceWithItselfThoughTheDisksServeOthers) {
  const Past volume =
      past_of({writes_by("a", 30, 500), writes_by("b", 10, 2000), writes_by("cached", 99, 1)});
  const Past left = past_of({writes_by("a", 30, 100, 50), writes_by("neighbour", 1000, 90'000)});
  const Past right = past_of({writes_by("a", 30, 200, 50), writes_by("b", 20, 1000)});
  const auto times = compare_with_disks(volume, std::array{&left, &right}, kOnlySecond);
  EXPECT_DOUBLE_EQ(times[Op::write].value().volume_ns, (30 * 500 + 10 * 2000) / 40.0);
  EXPECT_DOUBLE_EQ(times[Op::write].value().added_ns(), (30 * 300 + 10 * 1000) / 40.0);
  EXPECT_FALSE(times[Op::read]);
  EXPECT_FALSE(compare_with_disks(volume, std::array{&left}, {0, 1})[Op::write]);
}

TEST(EpisodeWords, NameNoVictimTwiceWhenNamesAreWithheld) {
  Episode episode = *spell_of(Cause::queue, 0);
  episode.victims.clear();
  for (const char* name : {"a", "b", "c"})
    episode.victims.push_back({writes_by(name, 1, 1).source});
  EXPECT_THAT(describe(episode, Names::shown), HasSubstr("Also held up: b, c."));
  EXPECT_THAT(describe(episode, Names::withheld), ::testing::Not(HasSubstr("Also held up")));
}

}  // namespace
}  // namespace flashcast::history
