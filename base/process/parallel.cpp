#include "base/process/parallel.h"

#include <algorithm>
#include <atomic>
#include <exception>
#include <thread>
#include <vector>

namespace flashcast {

void in_parallel(std::size_t count, const std::function<void(std::size_t, bool)>& job) {
  std::atomic<std::size_t> next = 0;
  std::atomic<bool> failed = false;
  std::exception_ptr failure;
  const auto work = [&](bool is_caller) {
    try {
      for (std::size_t number = 0; !failed && (number = next++) < count;) job(number, is_caller);
    } catch (...) {
      if (!failed.exchange(true)) failure = std::current_exception();
    }
  };
  {
    std::vector<std::jthread> helpers;
    const auto threads = std::min<std::size_t>({std::thread::hardware_concurrency(), count, 8});
    for (std::size_t i = 1; i < threads; ++i) helpers.emplace_back(work, false);
    work(true);
  }
  if (failure) std::rethrow_exception(failure);
}

}  // namespace flashcast
