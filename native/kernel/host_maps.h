// The BPF maps that any process has made. Listing them needs CAP_SYS_ADMIN.
#pragma once

#include <cstdint>
#include <string>

struct HostMap {
  std::string name;
  // What /proc says of a descriptor of it: its type, flags and size. Empty if the map has gone.
  std::string fdinfo;
};

// The lowest id above this one that a map has, or 0.
uint32_t NextMapId(uint32_t after);
HostMap DescribeHostMap(uint32_t id);
