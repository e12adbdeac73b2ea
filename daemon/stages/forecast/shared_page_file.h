#pragma once

#include <filesystem>
#include <string>

#include "base/process/clock.h"
#include "daemon/state/job_runner.h"
#include "daemon/state/shared_file.h"

namespace flashcast {

/// A shared file of fixed size. If it cannot be made, as on a full disk, `problem()` says why and
/// it is tried again through `files`.
class SharedPageFile {
 public:
  /// `what` names it in the problem. `contents` are all of its bytes at first.
  SharedPageFile(std::filesystem::path path, std::string what, std::string contents,
                 const Clock& clock, JobRunner& files);

  /// Null while there is none.
  template <typename Page>
  [[nodiscard]] Page* page() const {
    return file_ ? &file_->as<Page>() : nullptr;
  }
  void retry_if_due();

  [[nodiscard]] bool has_reader() const { return file_ && file_->is_open_elsewhere(); }
  [[nodiscard]] const std::string& problem() const { return problem_; }

 private:
  void take(const MadeFile& made);

  std::filesystem::path path_;
  std::string what_;
  std::string contents_;
  const Clock& clock_;
  Errand errand_;
  std::shared_ptr<SharedFile> file_;
  std::string problem_;
  std::int64_t tried_ns_ = 0;
};

/// A page's first bytes: zeroes, its magic number and version, and what `fill` sets.
template <typename Page>
std::string blank_page(const auto& fill) {
  const auto page = std::make_unique<Page>();
  page->magic = Page::kMagic;
  page->version = Page::kVersion;
  fill(*page);
  return {reinterpret_cast<const char*>(page.get()), sizeof(Page)};
}

}  // namespace flashcast
