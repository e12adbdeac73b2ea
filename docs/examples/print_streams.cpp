// Prints the stream that a 4 KiB write would take, at sixteen places on a disk.
//
//     print_streams nvme0n1 BYTES [RUNTIME_DIRECTORY]

#include <flashcast/streams.h>

#include <cstdlib>
#include <iostream>

int main(int argc, char** argv) {
  if (argc < 3) {
    std::cerr << "usage: print_streams DEVICE BYTES [RUNTIME_DIRECTORY]\n";
    return 2;
  }
  using namespace flashcast::client;
  StreamTable table(argv[1], argc > 3 ? argv[3] : kDefaultRuntimeDirectory);
  const std::uint64_t step = std::strtoull(argv[2], nullptr, 10) / 16 / 4096 * 4096;
  for (std::uint64_t place = 0; place < 16; ++place)
    std::cout << place * step << ' ' << table.look_up(place * step, 4096) << '\n';
}
