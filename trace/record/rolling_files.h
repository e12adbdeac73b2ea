#pragma once

#include <filesystem>

#include "base/io/files.h"
#include "trace/record/recording.h"

namespace flashcast {

/// A recording that never outgrows a limit: numbered files in one folder, of which the oldest go.
class RollingFiles {
 public:
  RollingFiles(std::filesystem::path folder, recording::Subject subject, std::uint64_t limit_bytes)
      : folder_(std::move(folder)), subject_(std::move(subject)), limit_bytes_(limit_bytes) {}
  RollingFiles(const RollingFiles&) = delete;
  RollingFiles& operator=(const RollingFiles&) = delete;
  ~RollingFiles() { close(); }

  /// After a failure, the next frame starts a new file.
  void append(std::string_view frame);

  /// Blocks of up to this many rows fit a file.
  [[nodiscard]] std::size_t block_rows() const;

 private:
  [[nodiscard]] std::uint64_t file_limit() const { return limit_bytes_ / 8; }
  void start_file();
  void close();

  std::filesystem::path folder_;
  recording::Subject subject_;
  std::uint64_t limit_bytes_;
  std::filesystem::path path_;
  Descriptor file_;
  std::uint64_t file_bytes_ = 0;
};

}  // namespace flashcast
