#pragma once

// What the commands that describe a workload share.

#include "cli/offline.h"
#include "model/layout/rome.h"

namespace flashcast::cli {

inline const Option kPostgresOption{
    "--postgres", "CONNECTION",
    "A database's name, a URI, or libpq's keywords; PGHOST and its kin apply"};
inline const Option kDescriptionOption{"--output", "FILE",
                                       "Write the description there, and print a table of it", "-"};

/// Writes the description to --output.
class Description {
 public:
  /// Opens the file at once, so that a bad path fails before the work.
  explicit Description(const Arguments& arguments);

  /// `dropped` is from RomeFitter::finish.
  void deliver(std::vector<layout::Object> objects, std::size_t dropped,
               std::vector<std::string> warnings, Json about);

 private:
  bool prints_table_;
  bool prints_json_;
  OutputFile output_;
};

}  // namespace flashcast::cli
