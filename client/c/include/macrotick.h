/* macrotick: global time with a hard error bound. Link with -lmacrotick.
 *
 * A function that returns int gives MACROTICK_OK or an error code, and writes its results only
 * on success. A null pointer is MACROTICK_INVALID, unless it is said to be allowed. Strings are
 * UTF-8 and end with NUL. Threads may share a handle, but nothing may use it once it is being
 * closed. A negative timeout means no limit, and a signal does not end a wait.
 *
 * Structs keep their size: new fields take the place of `reserved`, which is zero until then.
 *
 * SPDX-License-Identifier: MIT OR Apache-2.0
 */
#ifndef MACROTICK_H
#define MACROTICK_H

#include <stdint.h>

#ifdef __cplusplus
extern "C" {
#endif

#define MACROTICK_ABI_VERSION 1
#define MACROTICK_FOREVER (-1)

/* Results. */
enum {
    MACROTICK_OK = 0,
    MACROTICK_INVALID = 1,        /* An argument is null, out of range or not UTF-8. */
    MACROTICK_TIMEOUT = 2,        /* The caller's timeout ran out. */
    MACROTICK_UNAVAILABLE = 3,    /* The daemon is absent, frozen or of another version. */
    MACROTICK_NO_TIME = 4,        /* The node has no time, or none that is good enough. */
    MACROTICK_OTHER_TIMELINE = 5, /* The node is not on the timeline that was named. */
    MACROTICK_BAD_STAMP = 6,      /* No bound can be given for that kernel timestamp. */
    MACROTICK_REFUSED = 7,        /* The daemon or the kernel said no: to this user, or to this event. */
    MACROTICK_INTERNAL = 8        /* A bug in the library. */
};

/* States. */
enum {
    MACROTICK_STROBE = 0,       /* No timeline, or a bound of half a macrotick or more. */
    MACROTICK_SYNCHRONISED = 1,
    MACROTICK_HOLDOVER = 2,     /* No fresh samples, but the bound is still good. */
    MACROTICK_ALONE = 3         /* The root of a timeline that nobody follows. */
};

/* Which fields of a reading are valid. */
enum { MACROTICK_HAS_TIME = 1, MACROTICK_HAS_TICK = 2, MACROTICK_HAS_ACCURACY = 4 };

/* What vouches for the date: nothing, a synchronised system clock, or a GPS receiver. */
enum { MACROTICK_DATE_UNKNOWN = 0, MACROTICK_DATE_SYSTEM = 1, MACROTICK_DATE_GPS = 2 };

/* Kinds of value. */
enum { MACROTICK_NONE = 0, MACROTICK_INTEGER = 1, MACROTICK_REAL = 2, MACROTICK_TEXT = 3 };

typedef struct macrotick_clock macrotick_clock;
typedef struct macrotick_watch macrotick_watch;

typedef struct macrotick_time {
    uint64_t timeline; /* Only times on one timeline can be compared. */
    int64_t global_ns;
    int64_t error_ns;  /* The timeline was no further than this from global_ns. */
    uint64_t reserved[1];
} macrotick_time;

typedef struct macrotick_reading {
    uint32_t state;
    uint32_t flags;
    macrotick_time time;    /* With MACROTICK_HAS_TIME. */
    int64_t tick;           /* With MACROTICK_HAS_TICK. */
    int64_t granularity_ns; /* The length of a macrotick. */
    int64_t accuracy_ns;    /* With MACROTICK_HAS_ACCURACY: the limit on the distance from GPS. */
    uint64_t date;          /* One of MACROTICK_DATE_*. */
    uint64_t reserved[3];
} macrotick_reading;

typedef struct macrotick_window {
    int64_t index;
    int64_t start_ns;
    int64_t end_ns;        /* The first instant of the silence after it. */
    macrotick_time opened; /* When the wait ended. */
    uint64_t reserved[4];
} macrotick_window;

typedef struct macrotick_value {
    uint64_t kind;
    int64_t integer;
    double real;
    char text[72]; /* At most 64 bytes. */
    uint64_t reserved[2];
} macrotick_value;

typedef struct macrotick_event {
    uint64_t lost; /* If not 0, this is a gap of so many events from `id` on. It has no name,
                      value or reading, and its node may be empty. */
    char id[48];
    char node[72];
    char name[72];
    macrotick_value value;
    macrotick_reading reading; /* When it happened, by its own node's clock. */
    uint64_t reserved[8];
} macrotick_event;

/* The MACROTICK_ABI_VERSION of the library. */
uint32_t macrotick_abi_version(void);

/* Why this thread's last failed call failed. Never null, and valid until its next failure. */
const char *macrotick_last_error(void);

/* Opens the clock of the daemon in run_dir; null means /run/macrotick. It survives restarts. */
int macrotick_open(const char *run_dir, macrotick_clock **clock);

/* Null is allowed. */
void macrotick_close(macrotick_clock *clock);

/* The time now, with no lock or round trip. Without a timeline it succeeds with no flags set. */
int macrotick_now(const macrotick_clock *clock, macrotick_reading *reading);

/* The global time of a kernel timestamp from the last 10 s. clock_id is CLOCK_MONOTONIC,
 * CLOCK_BOOTTIME, CLOCK_REALTIME or CLOCK_MONOTONIC_RAW. The bound covers the system clock's slew,
 * and is tightest when calls are frequent. A stamp of CLOCK_REALTIME is refused if it precedes
 * macrotick_open, or the call that noticed a step. */
int macrotick_convert(const macrotick_clock *clock, int32_t clock_id, int64_t stamp_ns,
                      macrotick_time *time);

/* Waits until the node is synchronised with a bound of at most max_error_ns (negative: any), and
 * wakes an on-demand cluster. `reading` may be null. */
int macrotick_wait_synchronised(const macrotick_clock *clock, int64_t max_error_ns,
                                int64_t timeout_ns, macrotick_reading *reading);

/* Waits until the node's time is global_ns or later. `reading`, which may be null, shows how late
 * the call returned, and with what bound. */
int macrotick_wait_until(const macrotick_clock *clock, uint64_t timeline, int64_t global_ns,
                         int64_t timeout_ns, macrotick_reading *reading);

/* Gives the calling thread a real-time priority for its waits, and locks the process's memory as far
 * as its limit allows. Without the right to that priority, the result is MACROTICK_REFUSED. */
int macrotick_realtime(void);

/* Waits until the node's whole error interval lies in an active window, with margin_ns of it left
 * (negative: 100 us; at most half the window is asked for). If `after` is not null, it is a later
 * window than that one, and the two pointers may be equal. */
int macrotick_wait_window(const macrotick_clock *clock, const macrotick_window *after,
                          int64_t margin_ns, int64_t timeout_ns, macrotick_window *window);

/* Call this after acting. *inside is 1 if the node is still certainly inside the window, and 0 if
 * the action may have happened in a silence. */
int macrotick_check_window(const macrotick_clock *clock, const macrotick_window *window,
                           int32_t *inside);

/* Stamps an event at this call, and sends it to the cluster. It is for root, the daemon's user and
 * its group. A null `value` makes a momentary pulse. `event` may be null. */
int macrotick_send(const macrotick_clock *clock, const char *name, const macrotick_value *value,
                   macrotick_event *event);

/* The same for an event that happened up to an hour ago, at raw_ns on CLOCK_MONOTONIC_RAW. */
int macrotick_send_at(const macrotick_clock *clock, const char *name, const macrotick_value *value,
                      int64_t raw_ns, macrotick_event *event);

/* Watches every event that reaches this node from now on. The watch may outlive the clock. */
int macrotick_watch_open(const macrotick_clock *clock, macrotick_watch **watch);

/* The next event or gap. After any error but MACROTICK_TIMEOUT, the watch is over. Threads that
 * share a watch take turns, and the timeout starts with the turn. */
int macrotick_watch_next(macrotick_watch *watch, int64_t timeout_ns, macrotick_event *event);

/* Null is allowed. */
void macrotick_watch_close(macrotick_watch *watch);

#ifdef __cplusplus
}
#endif

#endif
