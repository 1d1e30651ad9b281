// The BPF maps and programs that any process has made. Listing them needs CAP_SYS_ADMIN.
#pragma once

#include <array>
#include <cstdint>
#include <string>

struct HostMap {
  std::string name;
  // What /proc says of a descriptor of it: its type, flags and size. Empty if the map has gone.
  std::string fdinfo;
};

struct HostProgram {
  std::string name;
  std::string fdinfo;
  uint32_t machine_code_bytes = 0;
  // The verifier allows a program no more. Those after the last are 0.
  std::array<uint32_t, 64> map_ids{};
};

// The lowest id above this one that a map, or a program, has. It is 0 after the last.
uint32_t NextMapId(uint32_t after);
uint32_t NextProgramId(uint32_t after);
HostMap DescribeHostMap(uint32_t id);
HostProgram DescribeHostProgram(uint32_t id);
// The fdinfo of the map, program or link that is pinned there. Empty if it cannot be opened.
std::string DescribePinned(const std::string &path);
