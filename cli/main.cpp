#include "cli/commands.h"

namespace flashcast::cli {

Command program() {
  const Command streams{
      .name = "streams",
      .summary = "Sort writes into streams, so that an SSD copies less",
      .subcommands = {streams_simulate_command(), streams_compare_command(), streams_tune_command(),
                      streams_route_command(), streams_apply_command()}};
  const Command workload{.name = "workload",
                         .summary = "Make realistic I/O from patterns",
                         .subcommands = {workload_list_command(), workload_gallery_command(),
                                         workload_generate_command(), workload_fit_command(),
                                         workload_run_command(), workload_replay_command()}};
  const Command estimate{.name = "estimate",
                         .summary = "Tell how long a trace would take, without running it",
                         .subcommands = {estimate_build_command(), estimate_run_command()}};
  const Command place =
      place_command({place_profile_command(), place_curve_command(), place_online_command(),
                     place_offline_command(), place_compare_command()});
  const Command layout{
      .name = "layout",
      .summary = "Tell which of a database's tables and indexes go on which drives",
      .subcommands = {layout_example_command(), layout_estimate_command(), layout_fit_command(),
                      layout_calibrate_command(), layout_advise_command()}};
  return {.name = "flashcast",
          .summary = "Predict the latency of block requests, live or from a trace",
          .subcommands = {demo_command(),
                          doctor_command(),
                          status_command(),
                          top_command(),
                          watch_command(),
                          record_command(),
                          convert_command(),
                          inspect_command(),
                          predict_command(),
                          train_command(),
                          evaluate_command(),
                          select_command(),
                          features_command(),
                          streams,
                          workload,
                          estimate,
                          place,
                          layout,
                          wear_command(),
                          keygen_command(),
                          manual_command()}};
}

}  // namespace flashcast::cli

int main(int argc, char** argv) {
  return flashcast::run_program(flashcast::cli::program(), argc, argv);
}
