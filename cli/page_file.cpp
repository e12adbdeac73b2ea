#include "cli/page_file.h"

#include <sys/stat.h>

#include <cstdlib>
#include <nlohmann/json.hpp>

#include "base/io/files.h"
#include "tools/common/flags.h"

namespace flashcast::cli {

PageFile::PageFile(const Arguments& arguments, const std::filesystem::path& folder,
                   const std::string& stem) {
  if (arguments.has("--report")) {
    path_ = arguments.text("--report");
    if (path_ == "-" || path_.empty())
      throw UsageError("--report needs a file, as the results take standard output");
    given_.emplace(checked_output(arguments, "--report"));
  } else if (!folder.empty()) {
    path_ = folder / (stem + "-XXXXXX.html");
  }
}

Json PageFile::write(const report::Report& report) {
  if (path_.empty()) return {};
  if (given_) {
    given_->buffer() = report.html();
    given_->finish();
    return path_;
  }
  const Descriptor file(::mkstemps(path_.data(), sizeof(".html") - 1));
  // Root often writes it, and another user's browser reads it.
  if (!file || ::fchmod(file.get(), 0644) != 0) throw errno_error("create", path_);
  write_all(file.get(), report.html(), path_);
  return path_;
}

}  // namespace flashcast::cli
