/* Reads a cached file's pages in turn, and prints the nanoseconds that each read takes. */
#include <fcntl.h>
#include <stdio.h>
#include <time.h>
#include <unistd.h>

enum { PAGE_BYTES = 4096, READS = 200000 };

static double now_ns(void) {
  struct timespec time;
  clock_gettime(CLOCK_THREAD_CPUTIME_ID, &time);
  return (double)time.tv_sec * 1e9 + (double)time.tv_nsec;
}

int main(int count, char** words) {
  static char page[PAGE_BYTES] __attribute__((aligned(PAGE_BYTES)));
  const int file = count == 2 ? open(words[1], O_RDONLY) : -1;
  const off_t pages = lseek(file, 0, SEEK_END) / PAGE_BYTES;
  if (pages <= 0) return 1;
  const double start_ns = now_ns();
  for (off_t done = 0; done < READS; ++done) {
    if (pread(file, page, PAGE_BYTES, done * 7919 % pages * PAGE_BYTES) != PAGE_BYTES) return 1;
  }
  printf("%f\n", (now_ns() - start_ns) / READS);
  return 0;
}
