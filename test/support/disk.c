// Preloaded to make a disk slow (SYNC_DELAY_MS), or full while the file FULL_WHILE exists.
#define _GNU_SOURCE
#include <dlfcn.h>
#include <errno.h>
#include <stdio.h>
#include <stdlib.h>
#include <unistd.h>

static void delay(void) {
  if (getenv("SYNC_DELAY_MS")) usleep(atoi(getenv("SYNC_DELAY_MS")) * 1000);
}

int fsync(int fd) {
  delay();
  return ((int (*)(int))dlsym(RTLD_NEXT, "fsync"))(fd);
}

int fdatasync(int fd) {
  delay();
  return ((int (*)(int))dlsym(RTLD_NEXT, "fdatasync"))(fd);
}

// LevelDB writes through this. Half of the bytes still fit, as at the end of a real disk.
size_t fwrite_unlocked(const void *bytes, size_t size, size_t count, FILE *file) {
  if (!getenv("FULL_WHILE") || access(getenv("FULL_WHILE"), F_OK) != 0) return fwrite(bytes, size, count, file);
  size_t written = fwrite(bytes, size, count / 2, file);
  errno = ENOSPC;
  return written;
}
