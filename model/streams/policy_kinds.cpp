#include "model/streams/policy_kinds.h"

#include <fmt/format.h>

#include <algorithm>

#include "base/error.h"
#include "base/text.h"
#include "model/streams/policy.h"

namespace flashcast::streams {

std::span<const PolicyKind> policy_kinds() {
  using Role = PolicyKind::Role;
  using Lookup = PolicyKind::Lookup;
  using Texts = std::vector<std::string>;
  static const std::vector<std::uint64_t> kChunks{8,   16,   32,   64,   128, 256,
                                                  512, 1024, 2048, 4096, 8192};
  // The defaults of sfr and mq are where the tuning of Bhimani et al. starts.
  static const std::vector<PolicyKind> kKinds{
      {.name = "none", .role = Role::baseline, .make = make_no_streams},
      {.name = "sfr",
       .lookup = Lookup::chunk_stream_or_previous,
       .parameters = {{kChunkParameter, 4096, kChunks},
                      {"decay_sec", 1200, {1, 3, 10, 30, 100, 300, 1200, 3600}},
                      {"freq_aging_sec", 36000, {3, 10, 30, 100, 300, 3600, 36000}}},
       .most_chunks = kMostChunks / 4,
       .make_by_chunk = make_sfr,
       .trial_settings =
           [](const FlashGeometry&) {
             return Texts{"", "chunk_size_sector=8,decay_sec=300"};
           }},
      {.name = "mq",
       .lookup = Lookup::chunk_stream,
       .parameters = {{kChunkParameter, 2048, kChunks},
                      {"adjust_ref_cnt", 2, {1, 2, 3, 4, 6, 8, 12, 16, 32, 64}}},
       .most_chunks = kMostChunks / 4,
       .make_by_chunk = make_mq,
       .trial_settings = [](const FlashGeometry&) { return Texts{""}; }},
      {.name = "lifetime",
       .lookup = Lookup::lifetime_rule,
       .parameters = {{kChunkParameter, 8, {8, 32, 128, 512, 2048}},
                      {kStreamsParameter, kMostStreams, {2, 3, 4, 5, 6, 8, 12, 16}},
                      {"horizon", 16, {2, 4, 8, 16, 32}, 32}},
       .make = make_lifetime,
       .trial_settings =
           [](const FlashGeometry& drive) {
             // Each stream ties up a half-filled block, so fewer can be better.
             Texts settings;
             for (const unsigned streams :
                  {drive.streams / 4 + 1, drive.streams / 2 + 1, drive.streams})
               settings.push_back(fmt::format("streams={}", std::max(streams, 2U)));
             return settings;
           }},
      {.name = "hints",
       .lookup = Lookup::chunk_stream,
       .needs_sources = true,
       .goes_by_hints = true,
       .make = make_with_trials,
       .trial_settings = [](const FlashGeometry&) { return Texts{""}; }},
      {.name = "source",
       .lookup = Lookup::chunk_stream,
       .parameters = {{kStreamsParameter, kMostStreams, {2, 3, 4, 5, 6, 8, 12, 16}}},
       .needs_sources = true,
       .make = make_with_trials,
       .trial_settings = [](const FlashGeometry&) { return Texts{""}; }},
      {.name = "auto", .role = Role::chooser, .make = make_with_trials},
      {.name = "oracle", .role = Role::oracle}};
  return kKinds;
}

std::vector<std::string> policy_names() {
  std::vector<std::string> names;
  for (const PolicyKind& kind : policy_kinds()) names.push_back(kind.name);
  return names;
}

const PolicyKind& policy_named(std::string_view name) {
  const std::string word = to_lower(trim(name));
  const auto found = std::ranges::find(policy_kinds(), word, &PolicyKind::name);
  if (found != policy_kinds().end()) return *found;
  throw Error(fmt::format("there is no policy {}", quote(word)),
              fmt::format("there are {}", fmt::join(policy_names(), ", ")));
}

const PolicyKind& policy_with(PolicyKind::Role role) {
  return *std::ranges::find(policy_kinds(), role, &PolicyKind::role);
}

const PolicyKind& policy_with(PolicyKind::Lookup lookup) {
  return *std::ranges::find(policy_kinds(), lookup, &PolicyKind::lookup);
}

}  // namespace flashcast::streams
