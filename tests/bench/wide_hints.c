/* Preloaded into Debian 12's RocksDB, which passes its lifetime hints in 32 bits where the kernel
 * reads 64. It then sets the hints that a current RocksDB does. */
#include <fcntl.h>
#include <stdarg.h>
#include <stdint.h>
#include <sys/syscall.h>
#include <unistd.h>

/* NOLINTNEXTLINE(readability-inconsistent-declaration-parameter-name) */
int fcntl(int file, int command, ...) {
  va_list more;
  va_start(more, command);
  const void* argument = va_arg(more, const void*);
  va_end(more);
  uint64_t hint = 0;
  if (command == F_SET_RW_HINT) {
    hint = *(const uint32_t*)argument;
    argument = &hint;
  }
  return (int)syscall(SYS_fcntl, file, command, argument);
}
