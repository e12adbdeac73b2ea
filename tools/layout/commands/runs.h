#pragma once

#include "base/process/command_line.h"

namespace flashcast::layout {

int run_example(const Arguments& arguments);
int run_estimate(const Arguments& arguments);
int run_fit(const Arguments& arguments);
int run_calibrate(const Arguments& arguments);
int run_advise(const Arguments& arguments);

}  // namespace flashcast::layout
