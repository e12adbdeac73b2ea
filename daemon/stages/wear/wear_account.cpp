#include "daemon/stages/wear/wear_account.h"

#include <algorithm>

#include "agent/placement/measured_drive.h"
#include "base/process/usage.h"
#include "daemon/stages/wear/settings.h"

namespace flashcast {

WearAccount::WearAccount(StageContext& context)
    : context_(context),
      disk_(context.disk),
      clock_(context.clock()),
      ledger_(context.state.load_ledger().value_or(placement::Ledger())),
      saved_gb_(ledger_.written_gb()),
      save_(disk_.name, *context.services.idle, clock_, [this] {
        return [state = context_.state, file = ledger_.serialize()] { state.save_ledger(file); };
      }) {}

void WearAccount::tick() {
  Predictor& predictor = *context_.results.predictor;
  const std::int64_t now_ns = context_.feed.now_ns();
  save_.poll();
  ledger_.advance_to(now_ns);
  for (const Op op : {Op::read, Op::write}) {
    if (!predictor.has_learned_of(op)) continue;
    Prediction imagined{.request = {now_ns, std::uint64_t{1} << 60, 4096, 0, op}};
    predictor.preview({&imagined, 1});
    double& mean_ns = latency_ns_[op];
    mean_ns += (imagined.predicted_ns - mean_ns) / (mean_ns == 0 ? 1 : 30);
  }
}

placement::MeasuredDrive WearAccount::described() const {
  // A trace does not tell its drive's size.
  placement::MeasuredDrive drive = placement::describe_drive(
      context_.settings<WearSettings>().drives,
      {disk_.identity, host_name() + '/' + disk_.name, disk_.name, "/dev/" + disk_.name,
       disk_.product},
      disk_.capacity_bytes > 0 ? static_cast<double>(disk_.capacity_bytes) / 1e9 : 1000,
      context_.results.wear);
  drive.name = disk_.name;
  return drive;
}

placement::MeasuredDrive WearAccount::measure() {
  ledger_.advance_to(context_.feed.now_ns());
  const std::optional<Wear>& wear = context_.results.wear;
  placement::MeasuredDrive drive = described();
  ledger_.close_epoch(drive.curve,
                      [this](std::uint64_t id) { return context_.feed.names().cgroup(id); });
  save_if_due();
  drive.worn_gb += ledger_.worn_gb();
  drive.written_gb += ledger_.written_gb();
  drive.observed_days = ledger_.days();
  drive.solid_state = !disk_.rotational;
  drive.age_days += std::max(ledger_.days(), 1e-6);
  if (wear) placement::take_counters(*wear, drive);
  drive.read_ns = latency_ns_[Op::read];
  drive.write_ns = latency_ns_[Op::write];
  for (const auto& [cgroup, name, profile] : ledger_.entries()) {
    // A rate over a moment would be wild.
    if (name.empty() || profile.seconds() < 1) continue;
    drive.workloads.push_back(
        {profile.workload(name),
         name.starts_with('/') && name != "/" && profile.idle_seconds() < 86'400,
         profile.idle_seconds()});
  }
  std::ranges::sort(drive.workloads, {}, &placement::Workload::name);
  return drive;
}

// Only after a good deal of writes, or the saves' own would keep a traced disk awake for ever.
void WearAccount::save_if_due() {
  constexpr std::int64_t kPauseNs = 600'000'000'000;
  const double unsaved_gb = ledger_.written_gb() - saved_gb_;
  if (unsaved_gb < 0.01 ||
      (unsaved_gb < 10 && saved_ns_ > 0 && clock_.now_ns() - saved_ns_ < kPauseNs))
    return;
  saved_gb_ = ledger_.written_gb();
  saved_ns_ = clock_.now_ns();
  save_.request();
  save_.poll();
}

void WearAccount::close() {
  ledger_.close_epoch(described().curve, [](std::uint64_t) { return "#"; });
  if (ledger_.written_gb() > 0) save_.request();
  save_.close();
}

}  // namespace flashcast
