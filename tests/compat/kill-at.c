// Preloaded into a process, this kills it just before its Nth change to the files in a folder.
// KILL_AT is N, from 1, and KILL_IN is the folder, with no symbolic link in its path.
//
// It is C because it must stand in for functions of the C library, and the Rust crates forbid the
// unsafe code that this takes.

#define _GNU_SOURCE
#include <dlfcn.h>
#include <limits.h>
#include <signal.h>
#include <stdatomic.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

static void count_path(const char *path) {
    static atomic_long changes;
    const char *folder = getenv("KILL_IN");
    if (strncmp(path, folder, strlen(folder)) == 0 && ++changes == atol(getenv("KILL_AT")))
        raise(SIGKILL);
}

static void count_descriptor(int fd) {
    char link[32], path[PATH_MAX] = {0};
    snprintf(link, sizeof link, "/proc/self/fd/%d", fd);
    if (readlink(link, path, sizeof path - 1) > 0)
        count_path(path);
}

// Defines a function that counts a change, and then calls the C library's function of that name.
#define WRAP(result, name, count, parameters, arguments)                                           \
    result name parameters {                                                                       \
        count;                                                                                     \
        return ((result(*) parameters)dlsym(RTLD_NEXT, #name))arguments;                           \
    }

WRAP(ssize_t, write, count_descriptor(fd), (int fd, const void *b, size_t n), (fd, b, n))
WRAP(ssize_t, pwrite, count_descriptor(fd), (int fd, const void *b, size_t n, off_t at),
     (fd, b, n, at))
WRAP(ssize_t, pwrite64, count_descriptor(fd), (int fd, const void *b, size_t n, off64_t at),
     (fd, b, n, at))
WRAP(int, fsync, count_descriptor(fd), (int fd), (fd))
WRAP(int, fdatasync, count_descriptor(fd), (int fd), (fd))
WRAP(int, ftruncate, count_descriptor(fd), (int fd, off_t length), (fd, length))
WRAP(int, ftruncate64, count_descriptor(fd), (int fd, off64_t length), (fd, length))
WRAP(int, rename, count_path(to), (const char *from, const char *to), (from, to))
WRAP(int, unlink, count_path(path), (const char *path), (path))
