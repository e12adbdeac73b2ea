#include <fmt/core.h>

#include "tools/common/flags.h"
#include "tools/workload/commands/commands.h"
#include "tools/workload/commands/options.h"
#include "tools/workload/pictures.h"

namespace flashcast::workload {
namespace {

int run_gallery(const Arguments& arguments) {
  const std::string page = gallery_page(arguments.all("--patterns"));
  OutputFile output(checked_output(arguments, "output"));
  output.buffer() = page;
  output.finish();
  return 0;
}

}  // namespace

Command gallery_command() {
  return {"gallery",
          "Write a page with a picture of each pattern",
          "Ticking pictures there composes a `workload generate` command.",
          {{"output", "FILE", "The HTML page; - for standard output", "-"}, kPatternsOption},
          run_gallery};
}

}  // namespace flashcast::workload
