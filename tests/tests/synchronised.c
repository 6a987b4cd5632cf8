/* Preloaded into a daemon, this stands in for a host that boots an hour behind. Once the file
 * $SYNCHRONISED exists, its system clock is right, and its kernel says so. No real clock changes. */
#define _GNU_SOURCE
#include <dlfcn.h>
#include <stdlib.h>
#include <string.h>
#include <sys/timex.h>
#include <time.h>
#include <unistd.h>

static int synchronised(void) { return access(getenv("SYNCHRONISED"), F_OK) == 0; }

int adjtimex(struct timex *state) {
    memset(state, 0, sizeof *state);
    state->maxerror = 20000;
    state->status = synchronised() ? 0 : STA_UNSYNC;
    return state->status ? TIME_ERROR : TIME_OK;
}

int clock_gettime(clockid_t clock, struct timespec *time) {
    static int (*real)(clockid_t, struct timespec *);
    if (!real) real = dlsym(RTLD_NEXT, "clock_gettime");
    int behind = clock == CLOCK_REALTIME && !synchronised();
    int result = real(clock, time);
    if (behind) time->tv_sec -= 3600;
    return result;
}
