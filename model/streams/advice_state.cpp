#include "model/streams/advice_state.h"

namespace flashcast::streams {
namespace {

constexpr StoredFormat kFormat{"streams", 4};
constexpr std::size_t kMostBytes = std::size_t{64} << 20;

void transfer_settings(Archive& archive, FlashGeometry& drive, PolicySpec& wanted) {
  auto cleaning = static_cast<std::uint8_t>(drive.cleaning);
  archive.numbers(drive.pages, drive.streams, drive.spare, drive.block_pages, cleaning);
  drive.cleaning = Cleaning{cleaning};
  std::uint8_t isolated = drive.isolated ? 1 : 0;
  if (!archive.predates(2)) archive.numbers(isolated);
  drive.isolated = isolated != 0;
  Archive::require(drive.cleaning <= Cleaning::cost_benefit && drive.pages >= 1 &&
                   drive.pages <= kMostPages && drive.streams >= 1 &&
                   drive.streams <= kMostStreams && drive.spare >= 0 && drive.spare <= 2 &&
                   drive.block_pages >= 1 &&
                   drive.block_pages <= std::max<std::uint64_t>(
                                            FlashGeometry{}.block_pages,
                                            std::min(drive.pages / kFewestUnits, kMostBlockPages)));
  wanted.transfer(archive, drive);
  Archive::require(!wanted.is(PolicyKind::Role::oracle) && !wanted.is(PolicyKind::Role::baseline) &&
                   !is_newer_than(archive, wanted));
}

void transfer_front(Archive& archive, AdviceState& state) {
  state.tracker.transfer(archive);
  state.advisor.transfer(archive);
  state.reality.transfer(archive);
  if (archive.predates(2)) return;
  archive.numbers(state.reported.unit_bytes, state.reported.handles,
                  state.reported.isolated_handles, state.unfollowed_pages);
  std::vector<std::pair<std::uint32_t, std::string>> names;
  if (state.stores_names) names.assign(state.names.begin(), state.names.end());
  archive.list(names, [&](auto& named) {
    archive.numbers(named.first);
    archive.text(named.second);
  });
  if (archive.loading()) state.names = {names.begin(), names.end()};
}

}  // namespace

AdviceState::AdviceState(const FlashGeometry& simulated, const PolicySpec& policy)
    : drive(simulated),
      wanted(policy.fitted_to(drive)),
      trials(std::make_shared<Trials>(drive, wanted)),
      tracker(drive.pages),
      advisor(drive, trials->verdict()),
      reality(static_cast<double>(drive.pages * kPageBytes)) {}

AdviceState::AdviceState(const FlashGeometry& simulated, AdviceState&& earlier)
    : AdviceState(simulated, earlier.wanted) {
  trials->take_over(*earlier.trials);
  advisor.adopt(trials->verdict());
  advisor.take_over(std::move(earlier.advisor));
  tracker = earlier.tracker;
  reality = earlier.reality;
  reported = earlier.reported;
  unfollowed_pages = earlier.unfollowed_pages;
  names = std::move(earlier.names);
}

std::unique_ptr<AdviceState> AdviceState::parse(std::string_view file) {
  Archive archive(kFormat, file, kMostBytes);
  FlashGeometry drive;
  PolicySpec wanted;
  transfer_settings(archive, drive, wanted);
  auto state = std::make_unique<AdviceState>(drive, wanted);
  transfer_front(archive, *state);
  state->trials->transfer(archive);
  state->advisor.adopt(state->trials->verdict());
  return state;
}

Archive AdviceState::start_saving() {
  Archive archive(kMostBytes);
  transfer_settings(archive, drive, wanted);
  transfer_front(archive, *this);
  return archive;
}

std::string AdviceState::finish_saving(Archive& archive, Trials& of_state) {
  archive.compress_early();
  of_state.transfer(archive);
  return archive.sealed(kFormat);
}

}  // namespace flashcast::streams
