// Where the fields of the kernel's structs are, by the BTF of the kernel or of a module.
#pragma once

#include <string>
#include <vector>

#include "../mapped_allocator.h"

struct FieldPlace {
  static constexpr const char *kColumns[] = {"isFound", "bitOffset", "bits", "value"};
  double is_found = 0, bit_offset = 0, bits = 0, value = 0;
};

// A row for each path. `dentry` is a struct, `dentry.d_name.len` a field of it, and
// `pageflags.PG_head` a constant of an enum. With a module's name, its types are searched too.
List<FieldPlace> DescribeFields(const std::vector<std::string> &paths, const std::string &module);
