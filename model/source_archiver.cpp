#include "model/source_archiver.h"

#include <algorithm>

#include "base/archive.h"

namespace flashcast {

void SourceArchiver::transfer(SourceRef& source) {
  const auto known = static_cast<std::uint32_t>(sources_.size());
  std::uint32_t number =
      archive_.loading() ? 0 : numbers_.try_emplace(source.get(), known).first->second;
  archive_.numbers(number);
  Archive::require(number <= known);
  if (number == known) {
    Source names = source.names();
    for (std::string* name : {&names.process, &names.thread, &names.file, &names.cgroup})
      archive_.text(*name);
    if (ProcessIdentity& identity = names.identity; has_identities_) {
      archive_.numbers(identity.pid, identity.parent, identity.started_unix_s);
      for (std::string* name : {&identity.command, &names.container, &names.file_in_claim})
        archive_.text(*name);
    }
    sources_.push_back(archive_.loading() ? SourceRef(std::move(names)) : source);
  }
  source = sources_[number];
}

void SourceArchiver::transfer(std::vector<WaitRow>& rows) {
  archive_.list(rows, [&](WaitRow& row) {
    transfer(row.source);
    transfer(row.holder);
    auto reason = static_cast<std::uint8_t>(row.reason);
    std::uint8_t is_asynchronous = row.is_asynchronous ? 1 : 0;
    WaitTimes& times = row.times;
    archive_.numbers(reason, is_asynchronous, times.blocked_ns, times.longest_ns, times.overlap_ns);
    archive_.items(times.bins);
    archive_.text(row.device);
    archive_.text(row.function);
    const auto is_plausible = [](double value) { return value >= 0 && value < 1e24; };
    Archive::require(reason < kWaitReasonNames.size() && is_plausible(times.blocked_ns) &&
                     is_plausible(times.longest_ns) && is_plausible(times.overlap_ns) &&
                     std::ranges::all_of(times.bins, is_plausible));
    row.reason = WaitReason{reason};
    row.is_asynchronous = is_asynchronous != 0;
  });
}

}  // namespace flashcast
