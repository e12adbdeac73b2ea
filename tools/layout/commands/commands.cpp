#include "tools/layout/commands/commands.h"

#include "tools/common/findings.h"
#include "tools/common/flags.h"
#include "tools/load/target_flags.h"

namespace flashcast::layout {
namespace {

const Option kPostgresOption{
    "--postgres", "CONNECTION",
    "A database's name, a URI, or libpq's keywords; PGHOST and its kin apply"};
const Option kDescriptionOption{"--output", "FILE",
                                "Write the description there, and print a table of it", "-"};

Command example_command(Run run) {
  return {"example",
          "Write a made-up problem, to try or to edit",
          "It has sequential and random objects, and generic NVMe, SATA and spinning drives.",
          {{"--objects", "N", "Tables and indexes", "12"},
           {"--targets", "M", "Drives and arrays", "4"},
           {"--seed", "N", "The same seed gives the same problem", "1"},
           {"--output", "FILE", "Where to write it", "-"}},
          run};
}

Command estimate_command(Run run) {
  return {
      "estimate",
      "Describe a PostgreSQL workload from its SQL, without running it",
      "It takes plans and sizes from the server in a read-only transaction, and simulates them.",
      {{.name = "files",
        .value = "FILE.sql",
        .help = "Statements, each after an optional `-- weight: N`; or a pgbench script",
        .repeatable = true},
       {"--pgbench", "", "Take each file for one script, even if it has no meta-command"},
       {.name = "--define",
        .value = "NAME=VALUE",
        .help = "A script's variable, such as scale; may be repeated",
        .repeatable = true},
       {"--pg-stat-statements", "", "Take the statements and weights from that extension"},
       kPostgresOption,
       {.name = "--throughput",
        .value = "PER_SECOND",
        .help = "Transactions or runs of a script a second; with --pg-stat-statements, statements",
        .required = true},
       {"--concurrency", "N", "How many run at once", "1"},
       {"--duration", "DURATION",
        "How much to simulate (default: two checkpoints, or ten of each transaction)"},
       {"--cold", "", "Start with empty caches"},
       {"--memory", "SIZE",
        "Linux's page cache (default: effective_cache_size less shared_buffers)"},
       {"--read-ahead", "SIZE", "Default: the disk's if the server is on this host, or 128KiB"},
       {"--max-request", "SIZE", "Default: the same, or 1280KiB"},
       {"--skip-unplanned", "", "Leave out a statement that does not plan, with a warning"},
       kDescriptionOption,
       kJsonOption},
      run};
}

Command fit_command(Run run) {
  return {"fit", "Describe a workload from a recording, by relation or by file",
          "Blocks are mapped by where the files lie now, so run it on the same host, soon after "
          "recording.",
          with_trace(Traces::one,
                     {kPostgresOption,
                      {"--data-dir", "DIR", "The server's data directory, if it does not say"},
                      {.name = "--folder",
                       .value = "DIR",
                       .help = "Take each file below it as an object; may be repeated",
                       .repeatable = true},
                      kDescriptionOption,
                      kJsonOption}),
          run};
}

Command calibrate_command(Run run) {
  return {"calibrate",
          "Measure a drive's cost table",
          "It writes, with the guards of `workload run`. Name the output as a target's drive.\n"
          "`estimate build --calibrate PATH --cost-table FILE` makes it in one run with an "
          "estimate database.",
          {{.name = "output", .value = "FILE", .help = "The cost table to write", .required = true},
           {.name = "--target", .value = "PATH", .help = kTargetHelp, .required = true},
           kOverwriteOption,
           kWipeOption,
           {"--duration", "DURATION", "For all 200 points together", "2min"},
           kCalibratedSizeOption,
           kJsonOption},
          run};
}

Command advise_command(Run run) {
  return {
      "advise",
      "Find the layout that leaves the busiest target least busy",
      "It prints the commands that would apply it, and never runs them.",
      {{.name = "files",
        .value = "PROBLEM",
        .help = "JSON with the objects and the targets, in one file or several",
        .required = true,
        .repeatable = true},
       {"--regular", "", "Spread each object evenly over its targets, which takes fewer volumes"},
       {"--no-striping", "", "Put each object on one target, which needs no LVM"},
       {.name = "--pin",
        .value = "OBJECT=TARGETS",
        .help = "Spread it evenly over these; may be repeated",
        .repeatable = true},
       {"--volume-group", "NAME", "For the LVM commands", "vg0"},
       kReportOption,
       kJsonOption},
      run};
}

}  // namespace

Command command(const Runs& runs) {
  return {.name = "layout",
          .summary = "Tell which of a database's tables and indexes go on which drives",
          .details = "These commands are in the package flashcast-layout.",
          .subcommands = {example_command(runs.example), estimate_command(runs.estimate),
                          fit_command(runs.fit), calibrate_command(runs.calibrate),
                          advise_command(runs.advise)}};
}

}  // namespace flashcast::layout
