// Sends bursts of direct requests to a device, at random times, until it is killed.
//
//     bursts DEVICE read|write BYTES REQUESTS MEAN_GAP_US
//
// A gap runs from the end of one burst to the start of the next. The requests are not adjacent, so
// none is merged.

#include <fcntl.h>
#include <linux/aio_abi.h>
#include <sys/mman.h>
#include <sys/syscall.h>
#include <unistd.h>

#include <chrono>
#include <cstdio>
#include <random>
#include <string>
#include <thread>
#include <vector>

int main(int argc, char** argv) {
  if (argc != 6) return 2;
  const bool writes = std::string(argv[2]) == "write";
  const std::size_t bytes = std::stoul(argv[3]);
  std::vector<iocb> requests(std::stoul(argv[4]));
  std::exponential_distribution<> gap_us(1 / std::stod(argv[5]));
  const int device = ::open(argv[1], (writes ? O_WRONLY : O_RDONLY) | O_DIRECT);
  void* buffer = ::mmap(nullptr, bytes, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
  std::vector<iocb*> list;
  for (iocb& request : requests) {
    request.aio_lio_opcode = writes ? IOCB_CMD_PWRITE : IOCB_CMD_PREAD;
    request.aio_fildes = device;
    request.aio_buf = reinterpret_cast<std::uintptr_t>(buffer);
    request.aio_nbytes = bytes;
    request.aio_offset = static_cast<std::int64_t>(2 * bytes * list.size());
    list.push_back(&request);
  }
  std::vector<io_event> events(list.size());
  std::mt19937 random(std::random_device{}());
  const auto count = std::ssize(list);
  aio_context_t context = 0;
  ::syscall(SYS_io_setup, count, &context);
  while (::syscall(SYS_io_submit, context, count, list.data()) == count &&
         ::syscall(SYS_io_getevents, context, count, count, events.data(), nullptr) == count)
    std::this_thread::sleep_for(std::chrono::duration<double, std::micro>(gap_us(random)));
  std::perror(argv[1]);
  return 1;
}
