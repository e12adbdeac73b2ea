// `flashcast layout ...` becomes this program, with the same arguments.

#include "tools/layout/commands/commands.h"
#include "tools/layout/commands/runs.h"

int main(int argc, char** argv) {
  using namespace flashcast::layout;
  return flashcast::run_program(
      {.name = "flashcast",
       .summary = "The program behind `flashcast layout`",
       .subcommands = {command({run_example, run_estimate, run_fit, run_calibrate, run_advise})}},
      argc, argv);
}
