// libbpf.so.1, loaded at run time so that building the addon needs no libbpf-dev.
// check_libbpf.cc holds these declarations against the real headers.
#pragma once

#include <linux/bpf.h>
#include <linux/btf.h>

#include <cstdarg>
#include <cstddef>
#include <string>

struct bpf_link;
struct bpf_map;
struct bpf_object;
struct bpf_object_open_opts;
struct bpf_program;
struct btf;

#ifndef __LIBBPF_LIBBPF_H
enum libbpf_print_level { LIBBPF_WARN, LIBBPF_INFO, LIBBPF_DEBUG };
using libbpf_print_fn_t = int (*)(libbpf_print_level, const char *, va_list);
#endif

#define LIBBPF_FUNCTIONS(X)                                                                   \
  X(const char *, libbpf_version_string, (void))                                              \
  X(libbpf_print_fn_t, libbpf_set_print, (libbpf_print_fn_t))                                 \
  X(int, libbpf_num_possible_cpus, (void))                                                    \
  X(bpf_object *, bpf_object__open_mem, (const void *, size_t, const bpf_object_open_opts *)) \
  X(int, bpf_object__load, (bpf_object *))                                                    \
  X(void, bpf_object__close, (bpf_object *))                                                  \
  X(bpf_map *, bpf_object__find_map_by_name, (const bpf_object *, const char *))              \
  X(bpf_program *, bpf_object__find_program_by_name, (const bpf_object *, const char *))      \
  X(bpf_program *, bpf_object__next_program, (const bpf_object *, bpf_program *))             \
  X(int, bpf_program__set_autoload, (bpf_program *, bool))                                    \
  X(int, bpf_program__set_attach_target, (bpf_program *, int, const char *))                  \
  X(int, bpf_program__fd, (const bpf_program *))                                              \
  X(bpf_link *, bpf_program__attach, (const bpf_program *))                                   \
  X(int, bpf_link__destroy, (bpf_link *))                                                     \
  X(int, bpf_map__fd, (const bpf_map *))                                                      \
  X(__u32, bpf_map__key_size, (const bpf_map *))                                              \
  X(__u32, bpf_map__value_size, (const bpf_map *))                                            \
  X(__u32, bpf_map__max_entries, (const bpf_map *))                                           \
  X(int, bpf_map__set_max_entries, (bpf_map *, __u32))                                        \
  X(int, bpf_map__set_initial_value, (bpf_map *, const void *, size_t))                       \
  X(int, bpf_map__update_elem,                                                                \
    (const bpf_map *, const void *, size_t, const void *, size_t, __u64))                     \
  X(int, bpf_map__delete_elem, (const bpf_map *, const void *, size_t, __u64))                \
  X(btf *, btf__load_vmlinux_btf, (void))                                                     \
  X(btf *, btf__load_module_btf, (const char *, btf *))                                       \
  X(int, btf__resolve_type, (const btf *, __u32))                                             \
  X(__s64, btf__resolve_size, (const btf *, __u32))                                           \
  X(void, btf__free, (btf *))                                                                 \
  X(__s32, btf__find_by_name_kind, (const btf *, const char *, __u32))                        \
  X(const btf_type *, btf__type_by_id, (const btf *, __u32))                                  \
  X(const char *, btf__name_by_offset, (const btf *, __u32))

struct Libbpf {
#define DECLARE(result, name, parameters) result(*name) parameters;
  LIBBPF_FUNCTIONS(DECLARE)
#undef DECLARE
};

// Throws Failure if the library cannot be loaded.
const Libbpf &libbpf();

// Returns and clears what libbpf has warned of on this thread.
std::string TakeLibbpfLog();
