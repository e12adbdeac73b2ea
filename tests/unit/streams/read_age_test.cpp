#include <gtest/gtest.h>
#include <rapidcheck.h>

#include <functional>
#include <map>
#include <numeric>
#include <random>

#include "base/io/files.h"
#include "model/streams/advice_state.h"
#include "model/streams/write_kind.h"
#include "tests/support/writes.h"
#include "tools/streams/simulation.h"

namespace flashcast::streams {
namespace {

constexpr FlashGeometry kRealShape{1 << 16, kAssumedStreams, 0.1, (1 << 16) / kAssumedUnits};
constexpr std::uint64_t kFilePages = 8;
constexpr std::int64_t kFilesInADrive = kRealShape.pages / kFilePages;
constexpr std::int64_t kSecondNs = 1'000'000'000;

struct NewFile {
  double life;  ///< In drive writes.
  std::int64_t read_age_ns = -1;
  unsigned hint = 0;
  std::string name = "/db/1.sst";
};

/// Six drive writes by one thread, of files that are discarded when they die.
testing::PageRequests files_from(const std::function<NewFile(std::int64_t, std::mt19937&)>& make) {
  std::mt19937 random(5);
  std::vector<std::uint64_t> free(kFilesInADrive);
  std::iota(free.begin(), free.end(), 0);
  std::multimap<std::int64_t, std::uint64_t> deaths;
  testing::PageRequests requests{{0, 0, kRealShape.pages, 0, Op::discard}};
  for (std::int64_t turn = 0; turn < 6 * kFilesInADrive; ++turn) {
    for (; !deaths.empty() && deaths.begin()->first <= turn; deaths.erase(deaths.begin())) {
      free.push_back(deaths.begin()->second);
      requests.push_back({turn, free.back() * kFilePages, kFilePages, 0, Op::discard});
    }
    const NewFile file = make(turn, random);
    std::swap(free.at(random() % std::max<std::size_t>(free.size(), 1)), free.back());
    WriteKind kind = with_read_age(with_hint(kind_of({"", "merger", file.name, ""}), file.hint),
                                   file.read_age_ns);
    kind.file = static_cast<std::uint32_t>(2 * turn + 1);
    requests.push_back({turn, free.back() * kFilePages, kFilePages, 0, Op::write, kind});
    deaths.emplace(turn + static_cast<std::int64_t>(file.life * kFilesInADrive), free.back());
    free.pop_back();
  }
  return requests;
}

Simulated played(const testing::PageRequests& requests, const char* policy) {
  return simulate(testing::workload_of(requests), kRealShape, {kRealShape, 1},
                  PolicySpec::parse(policy));
}

double waf_of(const testing::PageRequests& requests, const char* policy) {
  return played(requests, policy).counts.write_amplification();
}

/// Half of the files live for long, and fill 80% of the drive.
double life_of(bool is_deep) { return is_deep ? 1.6 : 0.05; }

TEST(ReadAges, PartWhatIsMergedFromOldDataFromTheRest) {
  const auto merges = [](bool with_ages) {
    return files_from([&](std::int64_t /*turn*/, std::mt19937& random) {
      const bool is_deep = random() % 2 == 0;
      const auto age_ns =
          static_cast<std::int64_t>((is_deep ? 100 : 1) * (kSecondNs + random() % kSecondNs));
      return NewFile{life_of(is_deep), with_ages ? age_ns : -1};
    });
  };
  EXPECT_GT(waf_of(merges(false), "auto"), 1.35);
  EXPECT_LT(waf_of(merges(true), "auto"), 1.02);
}

TEST(ReadAges, SplitNoKindWhoseFilesAlreadyDieInTheOrderOfTheirWriting) {
  // The levels take long turns, and a third of the ages are those of the other level.
  const testing::PageRequests requests = files_from([](std::int64_t turn, std::mt19937& random) {
    const bool is_deep = turn / (kFilesInADrive / 16) % 2 == 0;
    return NewFile{life_of(is_deep), (is_deep != (random() % 3 == 0) ? 100 : 1) * kSecondNs};
  });
  const Simulated result = played(requests, "source");
  EXPECT_EQ(std::ranges::max(result.stream_pages), result.counts.written);
}

TEST(Families, FilesThatAreCountedInLettersStillHaveAKind) {
  const testing::PageRequests requests = files_from([](std::int64_t turn, std::mt19937& random) {
    const bool is_deep = random() % 2 == 0;
    std::string name = "/index/_";
    for (std::int64_t rest = turn; rest > 0; rest /= 20) name += static_cast<char>('g' + rest % 20);
    return NewFile{.life = life_of(is_deep), .name = name + (is_deep ? ".data" : ".part")};
  });
  EXPECT_GT(waf_of(requests, "none"), 1.35);
  EXPECT_LT(waf_of(requests, "auto"), 1.02);
  EXPECT_EQ(kind_name(family_of({"", "merger", "/s.1/index7/_a.b.fdt", ""})),
            "index#/*.fdt by merger");
  EXPECT_EQ(kind_name(family_of({"", "merger", "/s.1/LOG", ""})), "s.#/* by merger");
}

TEST(Hints, AreTakenAtOnceAndGivenUpForSourcesOnlyIfThoseKnowMore) {
  const auto choices = [](bool hints_tell) {
    const Simulated result =
        played(files_from([&](std::int64_t /*turn*/, std::mt19937& random) {
                 const bool is_deep = random() % 2 == 0;
                 return NewFile{life_of(is_deep), -1, is_deep && hints_tell ? 5U : 2U,
                                is_deep ? "/db/1.sst" : "/db/1.log"};
               }),
               "auto");
    EXPECT_LT(result.counts.write_amplification(), 1.05);
    std::string names;
    for (const Simulated::Switch& change : result.switches) names += change.to.name() + ' ';
    return names;
  };
  EXPECT_EQ(choices(true), "hints ");
  EXPECT_EQ(choices(false), "hints source ");
}

TEST(Hints, ShareTheStreamsThatThereAreWithTheLongestLifeApart) {
  for (unsigned streams = 1; streams <= 6; ++streams) {
    const HintStreams hints({kRealShape, 1}, streams);
    const auto stream_of = [&](unsigned hint) {
      return hints.map()->row_of(with_hint({}, hint)).streams[0];
    };
    EXPECT_EQ(stream_of(0), 0);
    EXPECT_EQ(stream_of(5), std::min(streams - 1, 4U));
    EXPECT_TRUE(stream_of(2) <= stream_of(3) && stream_of(3) <= stream_of(4));
    EXPECT_EQ(stream_of(4) < stream_of(5), streams > 1) << streams;
  }
}

TEST(Packing, TrapsWhatCountingEachUnitsPagesGives) {
  EXPECT_TRUE(rc::check([](std::uint32_t seed) {
    constexpr std::size_t kPlaces = 256;
    constexpr std::size_t kUnit = 16;
    Packing packing({kPlaces, 3, 0.1, kUnit}, kPlaces);
    std::map<std::size_t, std::pair<unsigned, std::size_t>> unit_at;
    std::array<std::size_t, 3> written{};
    std::minstd_rand random(seed);
    // Too few for any unit to be forgotten.
    for (std::size_t step = 0; step < 2 * kPlaces; ++step) {
      const std::size_t place = random() % kPlaces;
      if (const unsigned stream = random() % 4; stream < written.size()) {
        packing.write(place, stream);
        unit_at[place] = {stream, written[stream]++ / kUnit};
      } else {
        packing.discard(place);
        unit_at.erase(place);
      }
    }
    double expected = 0;
    for (unsigned stream = 0; stream < written.size(); ++stream) {
      for (std::size_t unit = 0; unit * kUnit < written[stream]; ++unit) {
        const auto alive = static_cast<double>(std::ranges::count_if(
            unit_at, [&](const auto& page) { return page.second == std::pair(stream, unit); }));
        expected += (kUnit - alive) * ((unit + 1) * kUnit > written[stream] ? 0.5 : alive / kUnit);
      }
    }
    for (int review = 0; review < 60; ++review) packing.review();
    RC_ASSERT(std::abs(packing.trapped() - expected) < 0.01);
  }));
}

TEST(LifeTable, ForgetsHowItsYoungPagesFaredSoonerThanItsOldOnes) {
  LifeTable lives;
  lives.outlived.fill(1000);
  for (int refit = 0; refit < 64; ++refit) lives.fade(1.0F / 32);
  EXPECT_LT(lives.outlived.front(), 25);
  EXPECT_GT(lives.outlived.back(), 850);
}

TEST(FileCensus, WarnsOnlyWhereARealUnitWouldHoldFarMoreThanAFew) {
  const auto warning = [](std::uint64_t file_pages, std::uint32_t files) {
    FileCensus census(kRealShape, {kRealShape, 1});
    for (std::uint32_t file = 0; file * file_pages < 8 * kRealShape.pages; ++file)
      census.add(file % files + 1, file_pages);
    return census.warning().value_or("");
  };
  EXPECT_TRUE(
      warning(kRealShape.block_pages, 1000).starts_with("a simulated erase unit holds about 1 of"));
  EXPECT_EQ(warning(kRealShape.block_pages / 20, 1000), "");
  EXPECT_EQ(warning(kRealShape.block_pages, 5), "");
}

TEST(AdviceState, VersionFourOpens) {
  // Of a replay whose long-lived files follow reads of 100 s, and the others reads of 1 s.
  const auto state = AdviceState::parse(read_file(TEST_DATA "/streams-v4.state", 1 << 20));
  const Verdict& verdict = state->advisor.verdict();
  EXPECT_EQ(verdict.chosen().spec.name(), "source");
  const auto rank_after = [&](std::int64_t read_age_ns) {
    const WriteKind kind = with_read_age(kind_of({"", "merger", "/db/1.sst", ""}), read_age_ns);
    return verdict.map->ranks[verdict.map->row_of(kind).streams[9]];
  };
  EXPECT_LT(rank_after(kSecondNs), rank_after(100 * kSecondNs));
  EXPECT_TRUE(verdict.worth.value().with_streams_and_twice_the_spare);
}

}  // namespace
}  // namespace flashcast::streams
