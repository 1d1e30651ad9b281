// For the few commands whose libbpf wrappers take option structs, which the addon would have to
// declare again. The kernel's own header declares these.
#pragma once

#include <linux/bpf.h>
#include <sys/syscall.h>
#include <unistd.h>

#include <cstdint>
#include <cstring>

struct BpfCommand {
  BpfCommand() { std::memset(&attr, 0, sizeof(attr)); }
  int Run(bpf_cmd command) { return syscall(SYS_bpf, command, &attr, sizeof(attr)); }

  bpf_attr attr;
};

inline uint64_t AddressOf(const void *pointer) { return reinterpret_cast<uintptr_t>(pointer); }
