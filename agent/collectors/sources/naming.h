#pragma once

#include "agent/collectors/collector.h"
#include "bpf/sources.h"

namespace flashcast {

/// For this kind of processor.
fc_calls kinds_of_calls();

/// Before loading an object that names processes, as bpf/sources/processes.bpf.h does.
template <typename Skeleton>
void prepare_naming(Skeleton& skeleton, const CollectorSettings& settings) {
  skeleton.rodata->calls = kinds_of_calls();
  skeleton.rodata->keeps_commands = settings.keeps_commands ? 1 : 0;
}

}  // namespace flashcast
