/* The C interface of libflashcast: forecasts, stream look-ups and subscriptions.
 *
 * Each object follows the daemon through stops and restarts, and may be opened before it runs. Use
 * each from one thread at a time. A function that fails returns NULL or -1, and
 * flashcast_last_error() then says why. Closing NULL does nothing. */
#ifndef FLASHCAST_FLASHCAST_H
#define FLASHCAST_FLASHCAST_H

#include <stddef.h>
#include <stdint.h>

#ifdef __cplusplus
extern "C" {
#endif

/* Of this thread's latest failure. The text lasts until its next one. */
const char* flashcast_last_error(void);

/* Forecasts: how long would this request take on that drive, if it were sent now? */

enum { FLASHCAST_READ, FLASHCAST_WRITE, FLASHCAST_SYNC, FLASHCAST_DISCARD };

enum {
  FLASHCAST_FRESH,
  FLASHCAST_STALE,   /* The daemon has stopped updating. The figures are its last ones. */
  FLASHCAST_UNKNOWN, /* The drive has not yet finished a request of this operation. */
  FLASHCAST_ABSENT   /* No daemon traces this device, or its file may not be read. */
};

typedef struct flashcast_estimate {
  uint32_t status;
  uint32_t in_flight;
  int64_t expected_ns;
  int64_t p99_ns;
  int64_t age_ns;
  uint64_t model_version; /* 0 if the moving average answered. */
} flashcast_estimate;

typedef struct flashcast_forecast flashcast_forecast;

/* `device` is a whole disk, such as "nvme0n1". NULL stands for /run/flashcast, and 0 for a second.
 */
flashcast_forecast* flashcast_forecast_open(const char* device, const char* runtime_directory,
                                            int64_t max_age_ns);
void flashcast_forecast_close(flashcast_forecast* forecast);

/* Never blocks, allocates or fails. Act on it only if its status is FLASHCAST_FRESH. */
flashcast_estimate flashcast_forecast_estimate(flashcast_forecast* forecast, unsigned operation,
                                               uint64_t bytes);

/* Streams: which should this write take? They count from 1, whose data lives shortest. 0 means
 * none: no stream would help, or no daemon is running. No look-up blocks or allocates. */

typedef struct flashcast_streams flashcast_streams;

flashcast_streams* flashcast_streams_open(const char* device, const char* runtime_directory);
void flashcast_streams_close(flashcast_streams* table);

/* For a write at `offset` bytes from the start of the disk, to a drive that has `streams` of them.
 * Ask once for each write, in order: sequential ones are recognised. */
unsigned flashcast_streams_look_up(flashcast_streams* table, uint64_t offset, uint64_t bytes,
                                   unsigned streams);
/* For the data that is at this offset now. */
unsigned flashcast_streams_at(flashcast_streams* table, uint64_t offset, unsigned streams);
/* How many streams the daemon advises; -1 if no daemon has this device's table ready. */
int flashcast_streams_advised(flashcast_streams* table);

/* Subscriptions and queries. docs/topics.md describes the messages. */

/* For a remote daemon: the 40 characters that `flashcast keygen` writes. Pass NULL for a local one.
 */
typedef struct flashcast_keys {
  const char* server_public;
  const char* own_secret;
} flashcast_keys;

/* Both texts end with a zero byte, and last until the subscriber's next call. */
typedef struct flashcast_message {
  const char* topic; /* KIND/DEVICE/ */
  const char* payload;
  size_t payload_bytes;
} flashcast_message;

typedef struct flashcast_subscriber flashcast_subscriber;

/* NULL stands for ipc:///run/flashcast/publish.sock. */
flashcast_subscriber* flashcast_subscriber_open(const char* endpoint, const flashcast_keys* keys);
void flashcast_subscriber_close(flashcast_subscriber* subscriber);

/* `kind` is such as "predict" or "summary". NULL stands for every device. Returns 0 or -1. */
int flashcast_subscribe(flashcast_subscriber* subscriber, const char* kind, const char* device);

/* Returns 1 with a message, 0 if none came in time or a signal did, and -1 on failure. A negative
 * timeout waits without limit. */
int flashcast_receive(flashcast_subscriber* subscriber, int timeout_ms, flashcast_message* message);

/* The JSON answer to a request such as {"command":"status"}, which the caller gives to free().
 * NULL stands for ipc:///run/flashcast/control.sock. It fails if no answer comes in time. */
char* flashcast_query(const char* request, const char* endpoint, int timeout_ms,
                      const flashcast_keys* keys);

#ifdef __cplusplus
}
#endif

#endif
