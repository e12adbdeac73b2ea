/* The C interface of libflashcast: forecasts, replicas, stream look-ups and subscriptions.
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
  FLASHCAST_UNKNOWN, /* The daemon has not yet learned from a request of this operation. */
  FLASHCAST_ABSENT   /* No daemon traces this device, or its file may not be read. */
};

typedef struct flashcast_estimate {
  uint32_t status;
  uint32_t in_flight;
  int64_t expected_ns;
  int64_t p99_ns;
  int64_t age_ns;
  uint64_t model_version; /* The drive's predictor's; 0 before its first retrain. */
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

/* 1 if estimates rest on the queue as it is at the call, and otherwise 0. */
int flashcast_forecast_is_live(flashcast_forecast* forecast);

/* Replicas: which of the drives that hold the same data should a read go to? */

#define FLASHCAST_NEVER INT64_MAX

/* Send the read to `first`. If it has not answered after `wait_ns`, send it to `next` too. */
typedef struct flashcast_read_plan {
  uint32_t first; /* A place in the list of devices, and so is the next. */
  uint32_t next;
  int64_t wait_ns;      /* Or FLASHCAST_NEVER. */
  uint32_t is_informed; /* 0 if a replica has no fresh forecast. They then take turns. */
} flashcast_read_plan;

typedef struct flashcast_replicas flashcast_replicas;

/* `extra_reads` is the budget for second reads, as a share of all, such as 0.02. */
flashcast_replicas* flashcast_replicas_open(const char* const* devices, size_t count,
                                            double extra_reads, const char* runtime_directory);
void flashcast_replicas_close(flashcast_replicas* replicas);

/* `among` has the places of the `count` devices that have this read's data; all have if that is 0.
 * Never blocks, allocates or fails. */
flashcast_read_plan flashcast_replicas_plan(flashcast_replicas* replicas, uint64_t bytes,
                                            const uint32_t* among, size_t count);
/* To make the budget a hard limit, ask this when a wait has run out. Returns 1 or 0. */
int flashcast_replicas_may_hedge(flashcast_replicas* replicas);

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
