#include "libbpf.h"

#include <dlfcn.h>

#include <cstdio>
#include <cstdlib>

#include "../failure.h"

namespace {

thread_local std::string warnings;

int CollectWarning(libbpf_print_level level, const char *format, va_list arguments) {
  char *text;
  if (level != LIBBPF_WARN || vasprintf(&text, format, arguments) < 0) return 0;
  warnings += text;
  free(text);
  return 0;
}

Libbpf Load() {
  void *library = dlopen("libbpf.so.1", RTLD_NOW | RTLD_LOCAL);
  if (!library) throw Failure(dlerror(), 0);

  Libbpf functions;
#define RESOLVE(result, name, parameters)                                             \
  functions.name = reinterpret_cast<decltype(functions.name)>(dlsym(library, #name)); \
  if (!functions.name) throw Failure("libbpf.so.1 has no " #name, 0);
  LIBBPF_FUNCTIONS(RESOLVE)
#undef RESOLVE
  functions.libbpf_set_print(CollectWarning);
  return functions;
}

}  // namespace

const Libbpf &libbpf() {
  static const Libbpf functions = Load();
  return functions;
}

std::string TakeLibbpfLog() { return std::exchange(warnings, {}); }
