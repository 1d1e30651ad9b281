// Questions put to BTF: the layouts in our object, and the functions in the running kernel.
#pragma once

#include <cstdint>
#include <map>
#include <optional>
#include <string>
#include <vector>

#include "libbpf.h"

struct Field {
  uint32_t offset, size;
};

struct Layout {
  uint32_t size;
  std::map<std::string, Field> fields;
};

Layout DescribeStruct(const btf *types, const std::string &name);

std::map<std::string, int32_t> ListEnumerators(const btf *types);

struct KernelFunction {
  uint32_t id;
  std::vector<std::string> parameters;
};

struct KernelTypes {
  std::map<std::string, KernelFunction> functions;
  std::vector<std::string> typedefs;
};

// Of the functions and typedefs asked for, those that the kernel has.
KernelTypes DescribeKernel(const std::vector<std::string> &functions,
                           const std::vector<std::string> &typedefs);

// Loads an empty fentry program for a function, perhaps attaches it, and drops it.
// Returns 0, or the errno.
int ProbeHook(uint32_t function_id, bool attach);
