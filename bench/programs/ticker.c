// Usage: ticker COUNT
// Writes so many lines, each with the monotonic clock's nanoseconds at its write: the clock of `process.hrtime`.
#include <stdio.h>
#include <stdlib.h>
#include <time.h>
#include <unistd.h>

// Uneven pauses, so that a reader that polls cannot fall into step with them.
enum { LEAST_PAUSE_US = 1000, PAUSE_SPREAD_US = 3000 };

int main(int argc, char **argv) {
  if (argc != 2) return 2;
  for (int left = atoi(argv[1]); left > 0; left--) {
    usleep(LEAST_PAUSE_US + rand() % PAUSE_SPREAD_US);
    struct timespec now;
    clock_gettime(CLOCK_MONOTONIC, &now);
    if (dprintf(STDOUT_FILENO, "%lld%09ld\n", (long long)now.tv_sec, now.tv_nsec) < 0) return 1;
  }
  return 0;
}
