#include <fmt/format.h>
#include <gmock/gmock.h>

#include <nlohmann/json.hpp>
#include <random>
#include <regex>
#include <set>

#include "base/text.h"
#include "history/explain/advice.h"
#include "history/explain/episode_json.h"
#include "history/explain/explanation.h"
#include "history/explain/sentences.h"
#include "tests/unit/episodes/made_host.h"

namespace flashcast::history {
namespace {

using ::testing::HasSubstr;
using ::testing::Not;

double log_uniform(std::mt19937& random, double low, double high) {
  return low * std::pow(high / low, std::uniform_real_distribution()(random));
}

/// As it stands, it is calm.
struct RandomIncident {
  int until = 0;
  double slowness = 1;
  double queued = 0;  ///< In usual latencies.
  double count = 0;   ///< Of each job's requests.
  double size = 0;
  double rate = 1;     ///< Of the steady processes.
  unsigned extra = 0;  ///< Which further trouble there is.
  Op op = Op::write;
};

RandomIncident next_incident(std::mt19937& random, int second) {
  const int until = second + static_cast<int>(log_uniform(random, 1, 14));
  if (second <= 5 || random() % 2 != 0) return {until};
  return {until,
          log_uniform(random, 0.8, 12),
          random() % 5 == 0 ? log_uniform(random, 1, 9) : 0,
          random() % 2 == 0 ? log_uniform(random, 1, 3000) : 0,
          log_uniform(random, 4096, 1 << 20),
          log_uniform(random, 0.2, 1.5),
          static_cast<unsigned>(random() % 14),
          kPredictedOps.at(random() % 4)};
}

/// Three steady processes, and now and then an incident. Each process has one file, and no name has
/// a digit.
MadeHost random_host(unsigned seed) {
  std::mt19937 random(seed);
  const auto between = [&](double low, double high) { return log_uniform(random, low, high); };
  const std::array steady{made_process("db", 11, "/db/log"), made_process("db", 12, "/db/log"),
                          made_process("web", 13, "/web/cache")};
  const std::array jobs{made_process("tar", 21, "/all.tar"), made_process("cp", 22, "/copy")};
  const double usual_ns = between(1e5, 2e6);
  const double usual_job_count = seed % 3 == 0 ? between(1, 50) : 0;
  RandomIncident incident;
  MadeHost host({{"sda"}}, seed % 4 != 0);
  host.run(120, [&](MadeHost::Second& now) {
    if (now.number >= incident.until) incident = next_incident(random, now.number);
    for (const SourceRef& source : steady) {
      const double count = std::floor(40 * incident.rate * between(0.9, 1.1));
      const double each_ns = usual_ns * incident.slowness * between(0.9, 1.1);
      const bool is_the_drives = incident.extra != 0;
      now.send(source, Op::write, count, 8192, is_the_drives ? each_ns : usual_ns);
      now.slices["sda"].rows.back().activity.waited_ns = count * usual_ns * incident.queued;
      now.send(source, Op::sync, count, 0, 1000);
      now.wait(source, WaitReason::sync, count, each_ns + usual_ns * incident.queued);
    }
    if (incident.extra == 1) now.commit(steady[2], 1, between(1e8, 8e8));
    if (incident.extra == 2) now.slices["sda"].cpu_pressure = static_cast<float>(between(0.5, 1));
    if (incident.extra >= 8)
      now.wait(steady[0], WaitReason(incident.extra - 5), 2, between(2e7, 4e8)).holder =
          random() % 2 == 0 ? jobs[0] : SourceRef();
    now.slices["sda"].judged_weight = seed % 2 == 0 ? 5 : 0;
    now.slices["sda"].judged_sum =
        now.slices["sda"].judged_weight *
        static_cast<float>(std::log(seed % 6 == 0 ? 1 : incident.slowness));
    now.send(jobs[0], Op::write, usual_job_count, 65536, usual_ns);
    for (const SourceRef& job : jobs)
      now.send(job, incident.op, incident.count * between(0.3, 1),
               incident.op == Op::sync ? 0 : incident.size, usual_ns * incident.slowness);
  });
  return host;
}

/// Checks an episode's sentences against its numbers, and those against the seconds that it was
/// found in.
class SentenceCheck {
 public:
  SentenceCheck(const MadeHost& host, const Episode& episode, std::set<std::string>& used)
      : host_(host), episode_(episode), text_(describe(episode, Names::shown)), used_(used) {}

  void check() {
    SCOPED_TRACE(text_);
    check_harm();
    check_culprits();
    check_cause();
    claim("PID #", [](Figures) {});
    EXPECT_EQ(text_.find_first_of("0123456789"), text_.npos)
        << "a figure is unchecked in " << text_;
  }

 private:
  using Figures = const std::vector<double>&;

  static double figure_of(const std::string& text) {
    if (text.ends_with('B')) return static_cast<double>(parse_size(text));
    if (text.ends_with('s')) return static_cast<double>(parse_duration(text).count());
    return std::stod(text) * (text.ends_with('k') ? 1e3 : 1);
  }

  /// Each # in `words` stands for a figure. They are taken out of the text once they are checked.
  void claim(const std::string& words, const std::function<void(Figures)>& holds) {
    static std::map<std::string, std::regex> patterns;
    if (!patterns.contains(words))
      patterns[words] = std::regex_replace(words, std::regex("#"),
                                           R"(([0-9.]+(?:k| [KMG]iB| B| [num]?s\b| min)?))");
    for (std::smatch match; std::regex_search(text_, match, patterns[words]);) {
      std::vector<double> figures;
      for (std::size_t i = 1; i < match.size(); ++i) figures.push_back(figure_of(match[i]));
      SCOPED_TRACE(words);
      holds(figures);
      used_.insert(words);
      text_ = match.prefix().str() + "~" + match.suffix().str();
    }
  }

  static void same(double said, double meant) { EXPECT_NEAR(said, meant, 0.006 * meant + 0.51); }

  /// With `lead_ns`, from so much earlier.
  [[nodiscard]] std::span<const MadeHost::Second> seconds(double lead_ns = 0) const {
    const int first = number_of_second(episode_.start_ns - std::llround(lead_ns));
    return std::span(host_.past).subspan(first, number_of_second(episode_.end_ns) - first);
  }

  /// For each second. A PID of 0 stands for all.
  [[nodiscard]] Throughput sent(std::uint32_t pid, Op op, double lead_ns = 0) const {
    Activity sum;
    for (const MadeHost::Second& second : seconds(lead_ns)) {
      for (const SourceRow& row : second.slices.at("sda").rows) {
        if (row.op == op && (pid == 0 || row.source->identity.pid == pid)) sum += row.activity;
      }
    }
    const auto count = static_cast<double>(seconds(lead_ns).size());
    return {static_cast<double>(sum.bytes) / count, static_cast<double>(sum.requests) / count};
  }

  void check_harm() {
    const Victim& worst = episode_.victims[0];
    WaitTimes waited;
    double slowest_ns = 0;
    for (const MadeHost::Second& second : seconds()) {
      slowest_ns = std::max<double>(slowest_ns, second.slices.at("sda").slowest_ns);
      for (const WaitRow& row : second.waits)
        waited += row.source == worst.source ? row.times : WaitTimes();
    }
    EXPECT_TRUE(std::ranges::is_sorted(episode_.victims, std::greater(), &Victim::harm_ns));
    if (episode_.basis == Basis::waits) {
      EXPECT_LE(worst.harm_ns, 1.001 * std::min(waited.blocked_ns, 1e9 * episode_.seconds()));
      EXPECT_LE(worst.longest_ns, waited.longest_ns);
    }
    claim("# processes lost # in all", [&](Figures f) {
      double sum_ns = 0;
      for (const Victim& victim : episode_.victims) sum_ns += victim.harm_ns;
      EXPECT_EQ(f[0], episode_.victims.size());
      same(f[1], sum_ns);
    });
    claim("lost (?:the most, |about )?#", [&](Figures f) { same(f[0], worst.harm_ns); });
    claim("longest wait was #, where # is usual", [&](Figures f) {
      same(f[0], worst.longest_ns);
      same(f[1], worst.usual_wait_ns);
      EXPECT_GT(f[0], f[1]);
    });
    claim("longest wait was #", [&](Figures f) { same(f[0], worst.longest_ns); });
    claim("request took about #", [&](Figures f) { same(f[0], slowest_ns); });
    claim("took # each, up from the usual #, and ~",
          [&](Figures f) { check_times(f, worst.requests, true); });
  }

  static void check_times(Figures said, const RequestTimes& times, bool has_risen) {
    same(said[0], times.total_ns());
    same(said[1], times.usual_total_ns());
    EXPECT_TRUE(has_risen ? said[0] > said[1] : said[0] < 1.11 * said[1]);
  }

  void check_culprits() {
    const auto culprit = [&](double pid) {
      const auto found = std::ranges::find(
          episode_.culprits, pid, [](const Culprit& each) { return each.source->identity.pid; });
      return episode_.culprits.at(found - episode_.culprits.begin());
    };
    const auto rate = [&](double pid, Op op) {
      return sent(static_cast<std::uint32_t>(pid), op, episode_.lead_ns);
    };
    const std::string who = "PID #, [^;~]*? ";
    const std::string share = R"([^;(]*\(#% of the added load)";
    for (const auto& [verb, each_op] :
         {std::pair("read", Op::read), {"wrote", Op::write}, {"discarded", Op::discard}}) {
      const auto check_rate = [&, op = each_op](Figures f) {
        same(f[1], rate(f[0], op).bytes);
        same(f[f.size() - 2], rate(f[0], op).requests);
        same(f.back(), 100 * culprit(f[0]).share);
        EXPECT_TRUE(f.size() == 4 || f[1] > f[2]);
        if (f.size() > 4) same(f[2], culprit(f[0]).usual_rate.bytes);
      };
      for (const char* rise : {"", ", up from #/s,"})
        claim(fmt::format("{}{} #/s{} in # requests a second{}", who, verb, rise, share),
              check_rate);
    }
    claim(who + "synced # times a second" + share,
          [&](Figures f) { same(f[1], rate(f[0], Op::sync).requests); });
    claim(who + "held it for #%", [&](Figures f) { same(f[1], 100 * culprit(f[0]).share); });
    claim("also cover the # before", [&](Figures f) { same(f[0], episode_.lead_ns); });
  }

  void check_cause() {
    const RequestTimes& times = episode_.requests;
    claim("rose from # to # a second", [&](Figures f) {
      same(f[0], episode_.usual_syncs_per_second);
      same(f[1], sent(0, Op::sync).requests);
      EXPECT_GT(f[1], f[0]);
    });
    claim("the drive itself: \\w+ took # each, up from the usual #",
          [&](Figures f) { check_times(f, times, true); });
    claim("took # each, (?:up from|against) the usual #, which explains little", [&](Figures f) {
      EXPECT_TRUE(times.requests * (f[0] - f[1]) < 0.45 * episode_.victims[0].harm_ns ||
                  f[0] < 1.11 * f[1]);
    });
    claim("Still, \\w+ took # each, up from the usual #",
          [&](Figures f) { check_times(f, times, true); });
    claim("waited # each before the drive got them, up from the usual #", [&](Figures f) {
      same(f[0], times.waited_ns);
      EXPECT_GT(f[0], f[1]);
    });
    claim("For such a load, it took # times",
          [&](Figures f) { EXPECT_TRUE(std::abs(f[0] - episode_.slowdown) < 0.06 && f[0] > 1.2); });
    claim("a slower drive, as it took # times", [&](Figures f) {
      EXPECT_TRUE(std::abs(f[0] - episode_.slowdown) < 0.06 && f[0] <= 1.3);
    });
    claim("waiting to run #% of the time",
          [&](Figures f) { same(f[0], 100 * episode_.cpu_pressure); });
    claim("as #/s in # requests a second is too little", [&](Figures f) {
      same(f[0], episode_.added.bytes);
      same(f[1], episode_.added.requests);
    });
  }

  const MadeHost& host_;
  const Episode& episode_;
  std::string text_;
  std::set<std::string>& used_;
};

TEST(EpisodeWords, EachSentenceAgreesWithItsNumbersInRandomHistories) {
  std::set<Cause> causes;
  std::set<std::string> claims;
  for (unsigned seed = 0; seed < 120 && !HasFailure(); ++seed) {
    SCOPED_TRACE(seed);
    const MadeHost host = random_host(seed);
    History history;
    std::int64_t end_ns = 0;
    for (const auto& [device, episode] : host.ended) {
      EXPECT_LE(std::exchange(end_ns, episode.end_ns), episode.start_ns);
      SentenceCheck(host, episode, claims).check();
      causes.insert(episode.cause);
      const std::string withheld = to_text(episode_json(device, episode, Names::withheld));
      for (const char* name : {"PID", "--now", "/db/log", "all.tar", "\"tar\""})
        EXPECT_THAT(withheld, Not(HasSubstr(name)));
      history.note(episode);
      const Past stored =
          Past::parse(Past{.episodes = {history.past().episodes.back()}}.serialize());
      EXPECT_EQ(episode_json(device, *stored.episodes.at(0), Names::shown),
                episode_json(device, episode, Names::shown));
    }
    EXPECT_EQ(host.begun.size(), host.ended.size() + host.finder.ongoing().size());
  }
  EXPECT_EQ(causes.size(), kCauseNames.size());
  EXPECT_GE(claims.size(), 20);
}

Episode episode_at(std::int64_t second, double harm_s, const SourceRef& culprit) {
  const std::int64_t start_ns = (kFirstSecond + second) * kSecondNs;
  Episode episode{{start_ns, start_ns + 2 * kSecondNs},
                  Cause::load,
                  {{made_process("db", 41, "/db/wal"), 1e9 * harm_s}},
                  {{culprit, Part::added_load, 1, 1, Op::write, {3e8, 300}}}};
  episode.harm_ns = 1e9 * harm_s;
  episode.longest_ns = 1e8 * harm_s;
  episode.carried = {42.7e6, 900};
  return episode;
}

std::string text_of(const std::vector<Episode>& episodes, bool shows_all = false) {
  Json answer{{"start_unix_s", kFirstSecond},
              {"end_unix_s", kFirstSecond + 3600},
              {"episodes", Json::array()},
              {"coverage", Json::object()},
              {"warnings", Json::array()}};
  History history;
  for (const Episode& episode : episodes) history.note(episode);
  add_episodes_json("sda", history.past().episodes, {0, std::int64_t{1} << 62}, Names::shown,
                    answer["episodes"]);
  return std::regex_replace(explain::explanation("", answer, shows_all).text(), std::regex("\\s+"),
                            " ");
}

TEST(EpisodeWords, TheWorstComeFirstAndASeriesSpeaksOnce) {
  std::vector<Episode> episodes;
  for (const int second : {0, 301, 600, 1199, 1500}) {
    const ProcessIdentity identity{static_cast<std::uint32_t>(second + 9), 1, 0,
                                   "postgres: checkpointer"};
    episodes.push_back(
        episode_at(second, 2 + second / 1000.0, SourceRef({"postgres", "", "", "/", identity})));
  }
  for (const auto& [second, harm_s] : {std::pair(1600, 9.0), {1630, 0.4}, {1790, 0.3}, {2400, 0.2}})
    episodes.push_back(episode_at(second, harm_s, made_process("tar", 77, "/all.tar")));
  const std::string text = text_of(episodes);
  EXPECT_THAT(
      text,
      ::testing::MatchesRegex(
          ".*lost 23.5 s in 9 episodes.*9.00 s lost, longest wait 900 ms.*has happened 4 times.*"
          "3.50 s lost.*recurs every 5 minutes, with postgres: checkpointer: 5 times.*"
          "400 ms lost.* 6 more .load 6. lost 10.6 s, with no wait over 320 ms. --all shows "
          "them."));
  const std::string all = text_of(episodes, true);
  EXPECT_EQ(std::ranges::count(all, '='), 2 * 9 + 4);  // Headings, and the lines that limit tar.
}

std::string command_against(
    const std::string& cgroup, const std::function<void(Episode&)>& change = [](Episode&) {}) {
  Episode episode = episode_at(0, 1, SourceRef({"tar", "", "", cgroup, {77, 1}}));
  change(episode);
  return advice_for("sda", episode, Names::shown).command;
}

TEST(Advice, TheLimitIsWhatWasCarriedWithoutHarmButAtMostHalfTheCulpritsRate) {
  const std::string start = "sudo systemctl set-property --runtime a.service ";
  EXPECT_EQ(command_against("/system.slice/a.service/child"),
            start + "'IOWriteBandwidthMax=/dev/sda 42M'");
  EXPECT_EQ(command_against("/a.service", [](Episode& e) { e.carried.bytes = 1e9; }),
            start + "'IOWriteBandwidthMax=/dev/sda 150M'");
  EXPECT_EQ(command_against("/a.service", [](Episode& e) { e.carried.bytes = 0; }),
            start + "'IOWriteBandwidthMax=/dev/sda 1000K'");
  EXPECT_EQ(
      command_against(
          "/a.service",
          [](Episode& e) {
            e.culprits[0] = {e.culprits[0].source, Part::added_load, 1, 1, Op::read, {4e7, 1e4}};
          }),
      start + "'IOReadIOPSMax=/dev/sda 900'");
}

TEST(Advice, NoLineLimitsTheVictimOrHasANameThatCannotBeShown) {
  for (const char* cgroup : {"/system.slice/db.service/job", "/system.slice", "/", "",
                             ".../cut.service", "/a\nb", "/a\xff", "/../a"})
    EXPECT_EQ(command_against(cgroup), "") << cgroup;
  EXPECT_THAT(command_against("/user.slice/user@0.service/app.slice/a.scope"),
              HasSubstr(" user@0.service "));
  EXPECT_THAT(command_against("/a*.service"),
              ::testing::EndsWith("tee '/sys/fs/cgroup/a*.service/io.max'"));
}

}  // namespace
}  // namespace flashcast::history
