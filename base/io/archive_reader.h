#pragma once

#include <memory>
#include <optional>
#include <string>

#include "base/io/byte_stream.h"

namespace flashcast {

/// The files in a tar or zip archive, in turn, through libarchive. None is written to a disk.
class ArchiveReader {
 public:
  enum class Kind { tar, zip, compressed };

  /// Nothing if it does not start like an archive.
  static std::optional<Kind> kind_of(ByteStream& input);

  ArchiveReader(std::unique_ptr<ByteStream> input, Kind kind);

  /// Null after the last. The one before is of no more use. Folders, links and what macOS adds are
  /// left out.
  std::unique_ptr<ByteStream> next();
  /// Of that file, within the archive.
  [[nodiscard]] const std::string& path() const { return path_; }

 private:
  class Unpacker;
  class Member;

  std::shared_ptr<Unpacker> unpacker_;
  std::string path_;
};

}  // namespace flashcast
