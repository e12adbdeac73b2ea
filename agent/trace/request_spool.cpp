#include "agent/trace/request_spool.h"

#include <fcntl.h>
#include <unistd.h>

namespace flashcast {
namespace {

constexpr const char* kName = "a temporary file (TMPDIR says where)";
constexpr std::size_t kRequestsPerRead = 8192;

}  // namespace

void RequestSpool::add(const streams::PageRequest& request) {
  latest_.push_back(request);
  if (latest_.size() < kMostInMemory) return;
  if (!file_)
    file_ = open_file(ScratchDirectory().path() / "requests", O_RDWR | O_CREAT | O_EXCL, 0600);
  write_all(file_.get(),
            {reinterpret_cast<const char*>(latest_.data()), std::span(latest_).size_bytes()},
            kName);
  in_file_ += latest_.size();
  latest_.clear();
}

void RequestSpool::read(const streams::Workload::Visit& visit) const {
  static_assert(kMostInMemory % kRequestsPerRead == 0);
  std::vector<streams::PageRequest> some(in_file_ > 0 ? kRequestsPerRead : 0);
  const std::size_t bytes = std::span(some).size_bytes();
  for (std::uint64_t first = 0; first < in_file_; first += kRequestsPerRead) {
    if (::pread(file_.get(), some.data(), bytes, static_cast<off_t>(first * sizeof(some[0]))) !=
        static_cast<ssize_t>(bytes)) {
      throw errno_error("read", kName);
    }
    visit(some);
  }
  visit(latest_);
}

}  // namespace flashcast
