#pragma once

// To add a command, write its file, and name it here and in the list in main.cpp.

#include "agent/process/command_line.h"

namespace flashcast::cli {

Command convert_command();
Command demo_command();
Command doctor_command();
Command evaluate_command();
Command features_command();
Command inspect_command();
Command keygen_command();
Command manual_command();
Command predict_command();
Command record_command();
Command select_command();
Command status_command();
Command top_command();
Command train_command();
Command watch_command();
Command wear_command();

// Those under `estimate`.
Command estimate_build_command();
Command estimate_run_command();

// Those under `layout`.
Command layout_advise_command();
Command layout_calibrate_command();
Command layout_estimate_command();
Command layout_example_command();
Command layout_fit_command();

// `place`, which plans for a fleet, and those under it.
Command place_command(std::vector<Command> subcommands);
Command place_compare_command();
Command place_curve_command();
Command place_offline_command();
Command place_online_command();
Command place_profile_command();

// Those under `streams`.
Command streams_apply_command();
Command streams_compare_command();
Command streams_route_command();
Command streams_simulate_command();
Command streams_tune_command();

// Those under `workload`.
Command workload_fit_command();
Command workload_gallery_command();
Command workload_generate_command();
Command workload_list_command();
Command workload_replay_command();
Command workload_run_command();

/// `flashcast` itself, with all of the above.
Command program();

}  // namespace flashcast::cli
