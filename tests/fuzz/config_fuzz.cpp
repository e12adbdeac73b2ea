// The configuration, with the durations, sizes, endpoints and keys in it. The input is also
// tried as a client's binary batch.

#include <flashcast/records.h>
#include <sys/mman.h>

#include "base/io/files.h"
#include "daemon/configuration.h"
#include "tests/fuzz/fuzz.h"

void flashcast::testing::try_input(const std::string& input) {
  try {
    client::decode_batch<client::OutcomeRecord>(input);
  } catch (const std::runtime_error&) {
  }
  const Descriptor file(::memfd_create("config", 0));
  write_all(file.get(), input, "config");
  Config config;
  read_keys("/proc/self/fd/" + std::to_string(file.get()), config_keys(), config);
}
