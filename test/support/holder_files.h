// More ways for holder.c, which includes this: what programs do with files, and with idle sockets.
#pragma once

// Looks for files with random names in a folder, which may be given as `NEW_ROOT:FOLDER`.
static void missing_files(long bytes) {
  char name[] = ".part-XXXXXXXX", *folder = strchr(path, ':');

  if (folder) *folder++ = 0, MUST(chroot(path));
  MUST(chdir(folder ?: path));
  for (long i = 0; i < bytes / DENTRY_BYTES; i++) {
    for (char *letter = name + strlen(".part-"); *letter; letter++) *letter = 'a' + random() % 26;
    access(name, F_OK);
  }
}

// The amount is a count.
static void idle_sockets(long amount) {
  for (long i = 0; i < amount / MIB; i++) MUST(socket(AF_INET, SOCK_STREAM, 0));
}

// Touches the pages of a mapped file at random, for ever.
static void random_reads(long bytes) {
  volatile char *area =
      (void *)MUST(mmap(NULL, bytes, PROT_READ, MAP_SHARED, MUST(open(path, O_RDONLY)), 0));

  puts("ready");
  for (;;) (void)area[random() % bytes];
}

// Adds the amount to a file in each second, for ever.
static void growing_file(long bytes) {
  int file = MUST(creat(path, 0600));

  puts("ready");
  for (;; usleep(62500)) MUST(write(file, buffer, bytes / 16));
}
