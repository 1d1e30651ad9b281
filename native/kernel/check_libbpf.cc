// Not part of the addon: CI compiles this to compare libbpf.h with the library's own headers.
#include <bpf/btf.h>
#include <bpf/libbpf.h>

#include <type_traits>

#include "libbpf.h"

#define CHECK(result, name, parameters) \
  static_assert(std::is_same_v<decltype(&name), result(*) parameters>, #name);
LIBBPF_FUNCTIONS(CHECK)
static_assert(LIBBPF_WARN == 0);
