#pragma once

// What the commands that describe a workload share.

#include "tools/common/findings.h"
#include "tools/layout/description.h"

namespace flashcast::layout {

/// Writes the description to --output.
class DescriptionOutput {
 public:
  /// Opens the file at once, so that a bad path fails before the work.
  explicit DescriptionOutput(const Arguments& arguments);

  void deliver(WorkloadDescription description, Json about);

 private:
  bool prints_table_;
  bool prints_json_;
  OutputFile output_;
};

}  // namespace flashcast::layout
