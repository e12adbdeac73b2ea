#pragma once

#include "base/process/command_line.h"

namespace flashcast {

Command evaluate_command();
Command features_command();
Command predict_command();
Command select_command();
Command train_command();

}  // namespace flashcast
