#pragma once

#include <filesystem>
#include <optional>

#include "base/io/output_file.h"
#include "base/json.h"
#include "base/process/command_line.h"
#include "base/report/report.h"

namespace flashcast::cli {

/// Where the page goes, for a command that ends by naming it: to --report, or to a new file.
class PageFile {
 public:
  /// A bad --report fails here, before the work. Without that flag, the page gets a new name in
  /// `folder` that starts with `stem`; there is none if `folder` is empty.
  PageFile(const Arguments& arguments, const std::filesystem::path& folder,
           const std::string& stem);

  /// Returns its path, or null.
  Json write(const report::Report& report);

 private:
  std::string path_;
  std::optional<OutputFile> given_;
};

}  // namespace flashcast::cli
