#pragma once

namespace flashcast {

struct HistorySettings {
  bool saves = true;  ///< Otherwise no path and no name of a process is stored, by any stage.
  bool names_in_metrics = false;
};

}  // namespace flashcast
