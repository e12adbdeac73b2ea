#pragma once

// What the probes need from the kernel and from this process.

#include <optional>
#include <string>
#include <vector>

#include "base/error.h"

namespace flashcast {

inline constexpr const char* kKernelBtf = "/sys/kernel/btf/vmlinux";

/// Those of CAP_BPF and CAP_PERFMON that this process lacks.
std::vector<std::string> missing_capabilities();

/// Why the kernel's type information cannot be read; nothing if it can.
std::optional<Error> why_no_btf();

/// Gives up CAP_SYS_ADMIN for good, if the process has what tracing needs without it. It holds only
/// for this thread and its later ones, so call it before there are others.
/// Returns false if the kernel refused.
bool drop_administration();

/// Why this process cannot load the probes, and how to mend it; nothing if no reason is known.
std::optional<Error> why_not_traceable();

}  // namespace flashcast
