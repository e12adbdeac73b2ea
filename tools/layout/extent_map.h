#pragma once

#include <filesystem>
#include <map>

#include "tools/layout/sql/catalog.h"

namespace flashcast::layout {

/// Tells which object a disk's block belongs to, by where its files lie now.
class ExtentMap {
 public:
  struct Place {
    std::size_t object;
    std::uint64_t offset;
  };

  /// Each file below the folder is an object.
  void add_folder(const std::filesystem::path& folder, std::vector<Object>& objects);
  /// For the catalog's objects.
  void add_database(const sql::Catalog& catalog, const std::filesystem::path& data_directory);

  [[nodiscard]] std::vector<std::string> disks() const;
  [[nodiscard]] std::optional<Place> find(const std::string& disk, std::uint64_t offset) const;

 private:
  struct Piece {
    Place start;
    std::uint64_t bytes;
  };

  /// Returns false if there is no such file.
  bool add_file(const std::filesystem::path& path, Place start);

  std::map<std::string, std::map<std::uint64_t, Piece>> pieces_;  ///< By disk and offset.
};

}  // namespace flashcast::layout
