/* Prints a drive's forecast for a read of 4 KiB, ten times a second, whether or not the daemon
 * runs.
 *
 *     cc watch_forecast.c $(pkg-config --cflags --libs flashcast) -o watch_forecast
 *     ./watch_forecast nvme0n1 [RUNTIME_DIRECTORY]
 */

#include <flashcast/flashcast.h>
#include <poll.h>
#include <stdio.h>

int main(int argc, char** argv) {
  flashcast_forecast* drive = flashcast_forecast_open(argv[1], argc > 2 ? argv[2] : NULL, 0);
  if (drive == NULL) {
    fprintf(stderr, "%s\n", flashcast_last_error());
    return 1;
  }
  do {
    const flashcast_estimate read = flashcast_forecast_estimate(drive, FLASHCAST_READ, 4096);
    if (read.status == FLASHCAST_FRESH) {
      printf("expect %.1f us, p99 %.1f us\n", (double)read.expected_ns / 1e3,
             (double)read.p99_ns / 1e3);
    } else {
      puts("no fresh forecast");
    }
    poll(NULL, 0, 100);
  } while (fflush(stdout) == 0);
  flashcast_forecast_close(drive);
  return 0;
}
