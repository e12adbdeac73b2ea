#include "daemon/stages/forecast/shared_page_file.h"

#include "base/process/log.h"

namespace flashcast {

SharedPageFile::SharedPageFile(std::filesystem::path path, std::string what, std::string contents,
                               const Clock& clock, JobRunner& files)
    : path_(std::move(path)),
      what_(std::move(what)),
      contents_(std::move(contents)),
      clock_(clock),
      errand_(files) {
  take({path_, contents_, contents_.size()});
}

void SharedPageFile::retry_if_due() {
  constexpr std::int64_t kRetryNs = 5'000'000'000;
  if (file_ || clock_.now_ns() - tried_ns_ <= kRetryNs) return;
  errand_.run(
      [path = path_, contents = contents_] { return MadeFile(path, contents, contents.size()); },
      [this](const MadeFile& made) { take(made); });
}

void SharedPageFile::take(const MadeFile& made) {
  file_ = made.file;
  tried_ns_ = clock_.now_ns();
  if (file_) {
    problem_.clear();
    contents_ = std::string();
    return;
  }
  if (problem_.empty()) log::warning("there is no {} for now: {}", what_, made.failure);
  problem_ = fmt::format("there is no {}: {}", what_, made.failure);
}

}  // namespace flashcast
