#include "agent/collectors/standby_copies.h"

#include <bpf/bpf.h>
#include <bpf/libbpf.h>
#include <sys/utsname.h>

#include <algorithm>
#include <cstdlib>
#include <sstream>

#include "agent/collectors/bpf_maps.h"
#include "agent/collectors/bpf_object.h"
#include "agent/collectors/kernel_types.h"
#include "base/process/log.h"

namespace flashcast {
namespace {

bool this_kernel_preempts() {
  utsname names{};
  ::uname(&names);
  std::optional<std::string> command_line = read_attribute("/proc/cmdline");
  // The service's sandbox hides that file, so its unit passes a copy.
  if (const char* folder = std::getenv("CREDENTIALS_DIRECTORY"); folder != nullptr && !command_line)
    command_line = read_attribute(std::filesystem::path(folder) / "cmdline");
  return preempts_its_own_code(names.version, command_line.value_or(""));
}

}  // namespace

bool preempts_its_own_code(std::string_view version, std::string_view command_line) {
  if (version.find("PREEMPT_DYNAMIC") == version.npos || version.find("PREEMPT_RT") != version.npos)
    return version.find("PREEMPT") != version.npos;
  bool preempts = true;
  std::istringstream words{std::string(command_line)};
  // What follows two dashes is for init.
  for (std::string word; words >> word && word != "--";) {
    if (word.starts_with("preempt="))
      preempts = word != "preempt=none" && word != "preempt=voluntary";
  }
  return preempts;
}

StandbyCopies::StandbyCopies(bpf_object& object, const KernelTypes& types) {
  constexpr std::string_view kEnding = "_standby";
  const bool may_be_needed = types.preempts_probes();
  bpf_program* program = nullptr;
  bpf_object__for_each_program(program, &object) {
    const std::string name = bpf_program__name(program);
    if (!name.ends_with(kEnding)) continue;
    bpf_program__set_autoload(program, may_be_needed);
    bpf_program__set_autoattach(program, false);
    const std::string primary = name.substr(0, name.size() - kEnding.size());
    if (may_be_needed)
      programs_.push_back({bpf_object__find_program_by_name(&object, primary.c_str()), program});
  }
}

bool StandbyCopies::attach() {
  std::vector<std::shared_ptr<bpf_link>> links;
  for (Pair& pair : programs_) {
    bpf_link* link = bpf_program__attach(pair.standby);
    if (link == nullptr) return false;
    links.emplace_back(link, bpf_link__destroy);
    pair.missed_alone = missed_runs(*pair.primary);
  }
  links_ = std::move(links);
  return true;
}

void StandbyCopies::start(bool always) {
  if ((always || this_kernel_preempts()) && !attach()) throw refusal("attach the standby probes");
}

void StandbyCopies::tick() {
  const auto was_skipped = [](const Pair& pair) { return missed_runs(*pair.primary) > 0; };
  if (!are_attached() && std::ranges::any_of(programs_, was_skipped) && attach()) {
    log::warning(
        "the kernel has skipped a probe, so standby copies run from now on; "
        "capture.standby = true would attach them from the start");
  }
}

std::uint64_t StandbyCopies::skipped_runs(const bpf_program& primary) const {
  const std::uint64_t missed = missed_runs(primary);
  const auto pair = std::ranges::find(programs_, &primary, &Pair::primary);
  if (!are_attached() || pair == programs_.end()) return missed;
  return std::min(missed, pair->missed_alone + missed_runs(*pair->standby));
}

}  // namespace flashcast
