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

// Fills in the bpf_prog_info or bpf_map_info of a descriptor, and the arrays that it points to.
template <typename Info>
int FillIn(int descriptor, Info &info) {
  BpfCommand command;
  command.attr.info.bpf_fd = descriptor;
  command.attr.info.info = AddressOf(&info);
  command.attr.info.info_len = sizeof(info);
  return command.Run(BPF_OBJ_GET_INFO_BY_FD);
}

template <typename Info>
int AskAbout(int descriptor, Info &info) {
  std::memset(&info, 0, sizeof(info));
  return FillIn(descriptor, info);
}
