#pragma once

#include <cstddef>
#include <functional>

namespace flashcast {

/// Calls `job` for each number below `count`, on up to eight processors. `is_caller` tells a job
/// that it runs on the calling thread, from which alone progress may be shown. The first exception
/// is thrown again once the running jobs have ended.
void in_parallel(std::size_t count, const std::function<void(std::size_t, bool is_caller)>& job);

}  // namespace flashcast
