#include "fields.h"

#include <cerrno>
#include <memory>
#include <optional>
#include <sstream>

#include "../failure.h"
#include "libbpf.h"

namespace {

using Btf = std::unique_ptr<btf, void (*)(btf *)>;

struct Member {
  uint32_t type;
  uint32_t bit_offset;
  uint32_t bitfield_size;
};

Btf Checked(btf *loaded, const std::string &whose) {
  int error = errno;
  std::string log = TakeLibbpfLog();
  if (!loaded) throw Failure("read the BTF of " + whose, error, log);
  return Btf(loaded, libbpf().btf__free);
}

// Without typedefs and qualifiers.
const btf_type *Resolved(const btf *types, uint32_t id) {
  int resolved = libbpf().btf__resolve_type(types, id);
  return resolved < 0 ? nullptr : libbpf().btf__type_by_id(types, resolved);
}

// As in C, the members of an unnamed struct or union count as those of its parent.
std::optional<Member> FindMember(const btf *types, uint32_t id, const std::string &name) {
  const btf_type *parent = Resolved(types, id);
  unsigned kind = parent ? BTF_INFO_KIND(parent->info) : 0;
  if (kind != BTF_KIND_STRUCT && kind != BTF_KIND_UNION) return {};

  const auto *members = reinterpret_cast<const btf_member *>(parent + 1);
  for (unsigned i = 0; i < BTF_INFO_VLEN(parent->info); i++) {
    Member member{members[i].type, members[i].offset, 0};
    if (BTF_INFO_KFLAG(parent->info)) {
      member.bit_offset = BTF_MEMBER_BIT_OFFSET(members[i].offset);
      member.bitfield_size = BTF_MEMBER_BITFIELD_SIZE(members[i].offset);
    }
    if (members[i].name_off) {
      if (name == libbpf().btf__name_by_offset(types, members[i].name_off)) return member;
    } else if (auto inner = FindMember(types, member.type, name)) {
      inner->bit_offset += member.bit_offset;
      return inner;
    }
  }
  return {};
}

FieldPlace FindConstant(const btf *types, const std::string &enumeration, const std::string &name) {
  int id = libbpf().btf__find_by_name_kind(types, enumeration.c_str(), BTF_KIND_ENUM);
  if (id < 0) return {};
  const btf_type *type = libbpf().btf__type_by_id(types, id);
  const auto *constants = reinterpret_cast<const btf_enum *>(type + 1);
  for (unsigned i = 0; i < BTF_INFO_VLEN(type->info); i++) {
    if (name == libbpf().btf__name_by_offset(types, constants[i].name_off))
      return {true, 0, 0, static_cast<double>(static_cast<uint32_t>(constants[i].val))};
  }
  return {};
}

FieldPlace Find(const btf *types, const std::string &path) {
  std::istringstream names(path);
  std::string type, name;
  std::getline(names, type, '.');
  int id = libbpf().btf__find_by_name_kind(types, type.c_str(), BTF_KIND_STRUCT);
  if (id < 0) return std::getline(names, name) ? FindConstant(types, type, name) : FieldPlace{};

  Member place{static_cast<uint32_t>(id), 0, 0};
  while (std::getline(names, name, '.')) {
    std::optional<Member> member = FindMember(types, place.type, name);
    if (!member) return {};
    member->bit_offset += place.bit_offset;
    place = *member;
  }
  __s64 bytes = libbpf().btf__resolve_size(types, place.type);
  if (bytes < 0) return {};
  double bits = place.bitfield_size ? place.bitfield_size : 8 * bytes;
  return {true, static_cast<double>(place.bit_offset), bits, 0};
}

}  // namespace

List<FieldPlace> DescribeFields(const std::vector<std::string> &paths, const std::string &module) {
  Btf kernel = Checked(libbpf().btf__load_vmlinux_btf(), "the kernel");
  Btf own = module.empty()
                ? Btf(nullptr, libbpf().btf__free)
                : Checked(libbpf().btf__load_module_btf(module.c_str(), kernel.get()), module);
  List<FieldPlace> places;
  for (const std::string &path : paths)
    places.push_back(Find(own ? own.get() : kernel.get(), path));
  return places;
}
