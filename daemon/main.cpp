#include <fmt/core.h>
#include <malloc.h>
#include <sys/stat.h>

#include <csignal>

#include "daemon/flags.h"
#include "daemon/service.h"

namespace flashcast {
namespace {

int run(const Arguments& arguments) {
  if (arguments.has("--check-config")) {
    load_config(arguments);
    fmt::print("the configuration is valid\n");
    return 0;
  }
  // Until the service can reload, SIGHUP waits instead of ending it.
  set_signal_blocked(SIGHUP, true);
  ::umask(0027);  // Nothing that the daemon makes is open to anyone outside its group.
  std::ignore = std::signal(SIGPIPE, SIG_IGN);
  std::ignore = std::signal(SIGXFSZ, SIG_IGN);  // A limit on file size is like a full disk.
  // Fixing this stops glibc from raising it, so a retrain's buffers go back to the kernel.
  ::mallopt(M_MMAP_THRESHOLD, 1 << 20);
  return Service([&] { return load_config(arguments); }).run();
}

}  // namespace
}  // namespace flashcast

int main(int argc, char** argv) {
  flashcast::Command command = flashcast::daemon_command();
  command.run = flashcast::run;
  return flashcast::run_program(command, argc, argv);
}
