/* Two processes pass a byte to and fro, and this prints the nanoseconds of each round trip. */
#include <stdio.h>
#include <time.h>
#include <unistd.h>

enum { TRIPS = 10000 };

static double now_ns(void) {
  struct timespec time;
  clock_gettime(CLOCK_MONOTONIC, &time);
  return (double)time.tv_sec * 1e9 + (double)time.tv_nsec;
}

int main(void) {
  int there[2];
  int back[2];
  char byte = 0;
  if (pipe(there) != 0 || pipe(back) != 0) return 1;
  if (fork() == 0) {
    close(there[1]);
    while (read(there[0], &byte, 1) == 1 && write(back[1], &byte, 1) == 1) {
    }
    return 0;
  }
  const double start_ns = now_ns();
  for (int trip = 0; trip < TRIPS; ++trip) {
    if (write(there[1], &byte, 1) != 1 || read(back[0], &byte, 1) != 1) return 1;
  }
  printf("%f\n", (now_ns() - start_ns) / TRIPS);
  return 0;
}
