#include "base/process/log.h"
#include "cli/commands.h"
#include "cli/show.h"
#include "daemon/config/curve_keys.h"

namespace flashcast::cli {
namespace {

int run_keygen(const Arguments& arguments) {
  const std::string& stem = arguments.text("name");
  print_line(generate_key_files(stem));
  log::info("wrote the secret key to {0}.key, and the public key to {0}.pub", stem);
  return 0;
}

}  // namespace

Command keygen_command() {
  return {
      "keygen",
      "Make a key pair for remote access",
      "Writes NAME.key and NAME.pub, and prints the public key. Make one pair for the daemon, and\n"
      "one for each remote subscriber, whose public key goes into remote.allowed_keys.",
      {{.name = "name",
        .value = "NAME",
        .help = "The path of the files, without their endings",
        .required = true}},
      run_keygen};
}

}  // namespace flashcast::cli
