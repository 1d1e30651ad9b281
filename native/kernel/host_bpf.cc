#include "host_bpf.h"

#include <fstream>
#include <iterator>

#include "bpf_syscall.h"
#include "descriptor.h"

namespace {

uint32_t NextId(bpf_cmd list, uint32_t after) {
  BpfCommand command;
  command.attr.start_id = after;
  if (command.Run(list) < 0 && errno != ENOENT) throw Failure("list BPF objects", errno);
  return command.attr.next_id;
}

std::string FdinfoOf(const Descriptor &object) {
  std::ifstream fdinfo("/proc/self/fdinfo/" + std::to_string(object.number));
  return {std::istreambuf_iterator<char>(fdinfo), {}};
}

}  // namespace

uint32_t NextMapId(uint32_t after) { return NextId(BPF_MAP_GET_NEXT_ID, after); }
uint32_t NextProgramId(uint32_t after) { return NextId(BPF_PROG_GET_NEXT_ID, after); }

HostMap DescribeHostMap(uint32_t id) {
  BpfCommand open;
  open.attr.map_id = id;
  open.attr.open_flags = BPF_F_RDONLY;
  int opened = open.Run(BPF_MAP_GET_FD_BY_ID);
  if (opened < 0 && errno == ENOENT) return {};
  Descriptor map(opened, "open a map");

  bpf_map_info info;
  AskAbout(map.number, info);
  return {info.name, FdinfoOf(map)};
}

HostProgram DescribeHostProgram(uint32_t id) {
  BpfCommand open;
  open.attr.prog_id = id;
  int opened = open.Run(BPF_PROG_GET_FD_BY_ID);
  if (opened < 0 && errno == ENOENT) return {};
  Descriptor program(opened, "open a program");

  decltype(HostProgram::map_ids) map_ids{};
  bpf_prog_info info{};
  info.nr_map_ids = map_ids.size();
  info.map_ids = AddressOf(map_ids.data());
  if (FillIn(program.number, info) < 0) return {};
  return {info.name, FdinfoOf(program), info.jited_prog_len, map_ids};
}

std::string DescribePinned(const std::string &path) {
  BpfCommand open;
  open.attr.pathname = AddressOf(path.c_str());
  // A map is opened only to read. A link refuses that, and cannot be written anyway.
  open.attr.file_flags = BPF_F_RDONLY;
  int opened = open.Run(BPF_OBJ_GET);
  open.attr.file_flags = 0;
  if (opened < 0 && errno == EINVAL) opened = open.Run(BPF_OBJ_GET);
  return opened < 0 ? "" : FdinfoOf(Descriptor(opened, "open " + path));
}
