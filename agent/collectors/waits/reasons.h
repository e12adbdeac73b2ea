#pragma once

#include <optional>
#include <span>
#include <string_view>

#include "model/waits.h"

namespace flashcast {

struct StackReading {
  WaitReason reason = WaitReason::other;
  std::string_view function{};  ///< The innermost that is not only a way of sleeping.
  bool is_about_call = true;    ///< Otherwise it has nothing to do with its system call's file.
  bool is_woken_by_holder = true;
};

/// Why a task with those frames, innermost first, is asleep. Nothing if it is not for storage.
/// `is_for_io` is the kernel's own mark, from which it makes the processors' iowait.
std::optional<StackReading> read_stack(std::span<const std::string_view> frames, bool is_for_io);

}  // namespace flashcast
