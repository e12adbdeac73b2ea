#pragma once

#include <cstddef>
#include <filesystem>
#include <memory>
#include <string_view>

#include "base/io/files.h"

namespace flashcast {

/// A file that clients map. It appears whole, never shrinks, and is removed at the end.
class SharedFile {
 public:
  /// It starts with `head`, and the rest of its `size` is a hole. Throws if it cannot be made.
  SharedFile(std::filesystem::path path, std::string_view head, std::size_t size);
  SharedFile(const SharedFile&) = delete;
  SharedFile& operator=(const SharedFile&) = delete;
  ~SharedFile();

  /// Makes room for the first `bytes`. Storing into a hole of a full disk would raise SIGBUS; this
  /// throws instead.
  void fill_hole(std::size_t bytes);

  /// Whether another process has it open or mapped. True too if the kernel will not say.
  [[nodiscard]] bool is_open_elsewhere() const;

  template <typename Page>
  [[nodiscard]] Page& as() const {
    return *static_cast<Page*>(memory_);
  }

 private:
  std::filesystem::path path_;
  std::size_t size_;
  Descriptor file_;
  void* memory_ = nullptr;
};

/// A SharedFile, or why it could not be made.
struct MadeFile {
  MadeFile(const std::filesystem::path& path, std::string_view head, std::size_t size);

  std::shared_ptr<SharedFile> file;
  std::string failure;
};

}  // namespace flashcast
