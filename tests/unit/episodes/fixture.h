// Runs a made host, and outlines the episodes that are found on it.
#pragma once

#include <fmt/format.h>
#include <gtest/gtest.h>

#include "tests/unit/episodes/made_host.h"

namespace flashcast::history {

using Second = MadeHost::Second;

inline constexpr double kOneMs = 1e6;
inline constexpr double kOneMiB = 1 << 20;

/// Such as "sda 10-13 load 77,78; ", with the culprits' PIDs.
inline std::string outline(const std::vector<FoundEpisode>& episodes) {
  std::string text;
  for (const auto& [device, episode] : episodes) {
    std::vector<std::uint32_t> pids;
    for (const Culprit& culprit : episode.culprits) pids.push_back(culprit.source->identity.pid);
    text += fmt::format("{} {}-{} {}{}{}; ", device, number_of_second(episode.start_ns),
                        number_of_second(episode.end_ns),
                        kCauseNames.at(static_cast<std::size_t>(episode.cause)),
                        pids.empty() ? "" : " ", fmt::join(pids, ","));
  }
  return text;
}

class Episodes : public ::testing::Test {
 protected:
  std::string found_in(int seconds, const MadeHost::Script& script) {
    return outline(host_.run(seconds, script));
  }
  [[nodiscard]] const Episode& first() const { return host_.ended.at(0).episode; }

  void back_up(Second& now) const {
    now.send(backup_, Op::write, 300, kOneMiB, 20 * kOneMs);
    now.wait(backup_, WaitReason::write, 40, 20 * kOneMs);
  }

  MadeHost host_;
  SourceRef db_ = made_process("db", 41, "/db/wal/0001", 40);
  SourceRef backup_ = made_process("backup", 77, "/backup/all.tar");
};

}  // namespace flashcast::history
