// Usage: spawn EXPECTED PROGRAM [ARGUMENT...]
// For each count on standard input, runs the program so many times and prints a line of their times in milliseconds.
// Fails unless each run writes EXPECTED and exits with 0.
#include <err.h>
#include <fcntl.h>
#include <spawn.h>
#include <stdio.h>
#include <string.h>
#include <sys/wait.h>
#include <time.h>
#include <unistd.h>

static double now_ms(void) {
  struct timespec now;
  clock_gettime(CLOCK_MONOTONIC, &now);
  return now.tv_sec * 1e3 + now.tv_nsec / 1e6;
}

static void run(const char *expected, char **argv) {
  int ends[2], status;
  if (pipe2(ends, O_CLOEXEC) != 0) err(1, "pipe2");
  posix_spawn_file_actions_t actions;
  posix_spawn_file_actions_init(&actions);
  posix_spawn_file_actions_addopen(&actions, STDIN_FILENO, "/dev/null", O_RDONLY, 0);
  posix_spawn_file_actions_adddup2(&actions, ends[1], STDOUT_FILENO);
  posix_spawn_file_actions_adddup2(&actions, ends[1], STDERR_FILENO);
  pid_t pid;
  int error = posix_spawn(&pid, argv[0], &actions, NULL, argv, environ);
  if (error) errx(1, "%s: %s", argv[0], strerror(error));
  posix_spawn_file_actions_destroy(&actions);
  close(ends[1]);
  char output[4096];
  size_t size = 0;
  for (ssize_t got; (got = read(ends[0], output + size, sizeof output - 1 - size)) > 0;) size += got;
  output[size] = '\0';
  close(ends[0]);
  if (waitpid(pid, &status, 0) != pid) err(1, "waitpid");
  if (status != 0 || strcmp(output, expected) != 0) errx(1, "wait status %d, output: %s", status, output);
}

int main(int argc, char **argv) {
  if (argc < 3) errx(2, "usage: spawn EXPECTED PROGRAM [ARGUMENT...]");
  for (int count; scanf("%d", &count) == 1;) {
    while (count-- > 0) {
      double start = now_ms();
      run(argv[1], argv + 2);
      printf("%.6f%c", now_ms() - start, count ? ' ' : '\n');
    }
    fflush(stdout);
  }
  return 0;
}
