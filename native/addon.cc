// The addon's interface. src/tracer/bpf/addon.ts declares the same for TypeScript.
#include <fcntl.h>
#include <unistd.h>

#include <algorithm>
#include <cerrno>
#include <cstring>
#include <ctime>
#include <memory>
#include <utility>

#include "alarm_handle.h"
#include "convert.h"
#include "fresh_thread.h"
#include "kernel/classic.h"
#include "kernel/fields.h"
#include "window.h"

namespace {

using Call = const Napi::CallbackInfo &;

Span<uint8_t> Slice(Span<uint8_t> bytes, size_t offset, size_t size) {
  if (offset > bytes.size || size > bytes.size - offset) throw Failure("slice a map", ERANGE);
  return {bytes.data + offset, size};
}

class BpfObject : public Napi::ObjectWrap<BpfObject> {
 public:
  static Napi::Function Define(Napi::Env env) {
    return DefineClass(env, "BpfObject",
                       {
                           InstanceMethod<&BpfObject::SetCapacity>("setCapacity"),
                           InstanceMethod<&BpfObject::SetInitialValue>("setInitialValue"),
                           InstanceMethod<&BpfObject::Enable>("enable"),
                           InstanceMethod<&BpfObject::Load>("load"),
                           InstanceMethod<&BpfObject::Attach>("attach"),
                           InstanceMethod<&BpfObject::AttachToEvent>("attachToEvent"),
                           InstanceMethod<&BpfObject::Run>("run"),
                           InstanceMethod<&BpfObject::RunEach>("runEach"),
                           InstanceMethod<&BpfObject::RecursionMisses>("recursionMisses"),
                           InstanceMethod<&BpfObject::Descriptor>("descriptor"),
                           InstanceMethod<&BpfObject::OnAlarm>("onAlarm"),
                           InstanceMethod<&BpfObject::ReadMapped>("readMapped"),
                           InstanceMethod<&BpfObject::WriteMapped>("writeMapped"),
                           InstanceMethod<&BpfObject::OpenWindow>("openWindow"),
                           InstanceMethod<&BpfObject::ReadAll>("readAll"),
                           InstanceMethod<&BpfObject::UpdateAll>("updateAll"),
                           InstanceMethod<&BpfObject::DeleteAll>("deleteAll"),
                           InstanceMethod<&BpfObject::TakeChanges>("takeChanges"),
                           InstanceMethod<&BpfObject::Scan>("scan"),
                           InstanceMethod<&BpfObject::ReadTotals>("readTotals"),
                           InstanceMethod<&BpfObject::DrainSites>("drainSites"),
                           InstanceMethod<&BpfObject::Close>("close"),
                       });
  }

  explicit BpfObject(Call call) : ObjectWrap(call) {
    Directly(call.Env(), [&] {
      session_ = std::make_shared<Session>(CopyOf<uint8_t>(call[0]));
      return Nothing{};
    });
  }

 private:
  template <typename Work>
  static auto OrNothing(Work &work, Session &session) {
    if constexpr (std::is_void_v<decltype(work(session))>)
      return work(session), Nothing{};
    else
      return work(session);
  }

  std::shared_ptr<Session> Open(Napi::Env env) {
    if (!session_) throw ToError(env, Failure("use the BPF object", EBADF));
    return session_;
  }

  template <typename Work>
  Napi::Value Now(Call call, Work work) {
    return Directly(call.Env(), [&] { return OrNothing(work, *Open(call.Env())); });
  }

  // The job shares the session, so closing or collecting this object cannot pull it away.
  template <typename Work>
  Napi::Value Later(Call call, Work work) {
    return InBackground(call.Env(), [session = Open(call.Env()), work = std::move(work)]() mutable {
      return OrNothing(work, *session);
    });
  }

  Napi::Value SetCapacity(Call call) {
    return Now(call, [&](Session &s) { s.SetCapacity(TextOf(call[0]), CountOf(call[1])); });
  }
  Napi::Value SetInitialValue(Call call) {
    return Now(call,
               [&](Session &s) { s.SetInitialValue(TextOf(call[0]), CopyOf<uint8_t>(call[1])); });
  }
  Napi::Value Enable(Call call) {
    return Later(call, [program = TextOf(call[0]), target = TextOf(call[1])](Session &s) {
      s.Enable(program, target);
    });
  }
  Napi::Value Load(Call call) {
    return Later(call, [](Session &s) { ParsingBtf([&] { return s.Load(), Nothing{}; }); });
  }
  Napi::Value Attach(Call call) {
    return Later(call, [program = TextOf(call[0])](Session &s) { s.Attach(program); });
  }
  Napi::Value AttachToEvent(Call call) {
    return Later(call, [program = TextOf(call[0]), id = CountOf(call[1])](Session &s) {
      s.AttachClassic(program, id);
    });
  }
  Napi::Value Run(Call call) {
    return Now(call, [&](Session &s) { return s.Run(TextOf(call[0]), WordOf(call[1])); });
  }
  Napi::Value RunEach(Call call) {
    return Later(call,
                 [program = TextOf(call[0]), arguments = CopyOf<uint64_t>(call[1])](Session &s) {
                   for (uint64_t argument : arguments) s.Run(program, argument);
                 });
  }
  Napi::Value RecursionMisses(Call call) {
    return Now(call, [&](Session &s) { return s.RecursionMisses(TextOf(call[0])); });
  }
  Napi::Value Descriptor(Call call) {
    return Now(call, [&](Session &s) { return s.Descriptor(TextOf(call[0])); });
  }
  Napi::Value OnAlarm(Call call) {
    return Now(call, [&](Session &s) {
      alarm_.emplace(s.Descriptor("alarm"), call[0].As<Napi::Function>());
    });
  }

  Napi::Value ReadMapped(Call call) {
    return Now(call, [&](Session &s) {
      auto bytes = Slice(s.Mapped<uint8_t>(TextOf(call[0])), CountOf(call[1]), CountOf(call[2]));
      return Bytes(bytes.begin(), bytes.end());
    });
  }

  Napi::Value WriteMapped(Call call) {
    return Now(call, [&](Session &s) {
      Bytes value = CopyOf<uint8_t>(call[2]);
      auto target = Slice(s.Mapped<uint8_t>(TextOf(call[0])), CountOf(call[1]), value.size());
      // A running program must never see half of a field.
      if (value.size() == sizeof(uint64_t))
        Store<uint64_t>(target, value);
      else if (value.size() == sizeof(uint32_t))
        Store<uint32_t>(target, value);
      else
        std::copy(value.begin(), value.end(), target.data);
    });
  }

  template <typename Word>
  static void Store(Span<uint8_t> target, const Bytes &value) {
    Word word;
    std::memcpy(&word, value.data(), sizeof(word));
    __atomic_store_n(reinterpret_cast<Word *>(target.data), word, __ATOMIC_SEQ_CST);
  }

  // The Buffer shares the mapping, and so may outlive this object.
  Napi::Value OpenWindow(Call call) {
    Now(call, [&](Session &s) {
      windows_.push_back(std::make_shared<Window>(s.Descriptor(TextOf(call[0])), CountOf(call[1])));
    });
    std::shared_ptr<Window> window = windows_.back();
    return Napi::Buffer<uint8_t>::New(call.Env(), window->data, window->size,
                                      [window](Napi::Env, uint8_t *) {});
  }

  Napi::Value ReadAll(Call call) {
    return Later(call, [map = TextOf(call[0])](Session &s) { return s.ReadAll(map); });
  }
  Napi::Value UpdateAll(Call call) {
    Entries entries{CopyOf<uint8_t>(call[1]), CopyOf<uint8_t>(call[2])};
    return Later(call, [map = TextOf(call[0]), entries](Session &s) { s.UpdateAll(map, entries); });
  }
  Napi::Value DeleteAll(Call call) {
    return Later(call, [map = TextOf(call[0]), keys = CopyOf<uint8_t>(call[1])](Session &s) {
      s.DeleteAll(map, keys);
    });
  }

  Napi::Value TakeChanges(Call call) {
    return Later(call, [](Session &s) {
      s.WithChunkCache(
          [&](ChunkCache &cache) { cache.TakeChanges(s.Mapped<__u64>("changed_chunks")); });
    });
  }
  Napi::Value Scan(Call call) {
    ScanRequest request{WordOf(call[0]),
                        CopyOf<double>(call[1]),
                        CopyOf<SlotRange>(call[2]),
                        call[3].ToNumber().DoubleValue(),
                        CopyOf<SlotRange>(call[4]),
                        CountOf(call[5])};
    return Later(call, [request](Session &s) {
      return s.WithChunkCache([&](ChunkCache &cache) {
        return ::Scan(s.Mapped<const __u64>("owners"), s.Mapped<const object_bucket>("objects"),
                      request, cache);
      });
    });
  }
  Napi::Value ReadTotals(Call call) {
    return Later(call, [count = CountOf(call[0])](Session &s) {
      Span<site_counts> counts = s.Mapped<site_counts>("counts");
      counts.size = std::min<size_t>(counts.size, count);
      return ::ReadTotals(counts, s.Mapped<cache_set>("unwind_cache"));
    });
  }
  Napi::Value DrainSites(Call call) {
    return Later(call, [sites = CopyOf<uint32_t>(call[0])](Session &s) {
      return ::DrainSites(s.Mapped<site_counts>("counts"), s.Mapped<cache_set>("unwind_cache"),
                          sites);
    });
  }

  Napi::Value Close(Call call) {
    if (alarm_) alarm_->Cancel();
    for (const auto &window : std::exchange(windows_, {})) window->Blank();
    return InBackground(call.Env(), [session = std::move(session_)] { return Nothing{}; });
  }

  std::shared_ptr<Session> session_;
  std::optional<AlarmHandle> alarm_;
  std::vector<std::shared_ptr<Window>> windows_;
};

Napi::Value LibbpfVersion(Call call) {
  return Directly(call.Env(), [] { return std::string(libbpf().libbpf_version_string()); });
}

Napi::Value PossibleCpus(Call call) {
  return Directly(call.Env(), [] { return libbpf().libbpf_num_possible_cpus(); });
}

Napi::Value DescribeKernelTypes(Call call) {
  return InBackground(call.Env(), [functions = TextsOf(call[0]), typedefs = TextsOf(call[1])] {
    return ParsingBtf([&] { return DescribeKernel(functions, typedefs); });
  });
}

Napi::Value DescribeKernelFields(Call call) {
  return InBackground(call.Env(), [paths = TextsOf(call[0]), module = TextOf(call[1])] {
    return ParsingBtf([&] { return DescribeFields(paths, module); });
  });
}

Napi::Value ProbeFunctionHook(Call call) {
  return InBackground(call.Env(), [id = CountOf(call[0]), attach = call[1].ToBoolean().Value()] {
    return ProbeHook(id, attach);
  });
}

Napi::Value NextHostMapId(Call call) {
  return Directly(call.Env(), [&] { return NextMapId(CountOf(call[0])); });
}

Napi::Value DescribeMap(Call call) {
  return Directly(call.Env(), [&] { return DescribeHostMap(CountOf(call[0])); });
}

Napi::Value NextHostProgramId(Call call) {
  return Directly(call.Env(), [&] { return NextProgramId(CountOf(call[0])); });
}

Napi::Value DescribeProgram(Call call) {
  return Directly(call.Env(), [&] { return DescribeHostProgram(CountOf(call[0])); });
}

// For a function whose one argument is a path.
template <auto Work>
Napi::Value WithPath(Call call) {
  return Directly(call.Env(), [&] { return Work(TextOf(call[0])); });
}

Napi::Value OpenFileInNamespace(Call call) {
  return Directly(call.Env(), [&] { return OpenInNamespace(TextOf(call[0]), TextOf(call[1])); });
}

// In a worker thread, Node warns if it closes a descriptor that it did not open.
Napi::Value CloseDescriptor(Call call) {
  return Directly(call.Env(), [&] { return close(CountOf(call[0])), Nothing{}; });
}

// /proc/kallsyms gives one page for each read, and fs.readFile a turn of the event loop for each.
Napi::Value ReadFile(Call call) {
  return InBackground(call.Env(), [path = TextOf(call[0])] {
    int file = open(path.c_str(), O_RDONLY | O_CLOEXEC);
    if (file < 0) throw Failure("open " + path, errno);
    Bytes bytes;
    bytes.reserve(1 << 24);
    uint8_t chunk[16384];
    ssize_t length;
    while ((length = read(file, chunk, sizeof(chunk))) > 0)
      bytes.insert(bytes.end(), chunk, chunk + length);
    int error = errno;
    close(file);
    if (length < 0) throw Failure("read " + path, error);
    return bytes;
  });
}

// The coarse clock advances once a jiffy.
double JiffyNanoseconds() {
  timespec resolution{};
  clock_getres(CLOCK_MONOTONIC_COARSE, &resolution);
  return resolution.tv_nsec;
}

Napi::Object Init(Napi::Env env, Napi::Object exports) {
  exports.Set("BpfObject", BpfObject::Define(env));
  exports.Set("libbpfVersion", Napi::Function::New<LibbpfVersion>(env));
  exports.Set("possibleCpus", Napi::Function::New<PossibleCpus>(env));
  exports.Set("describeKernel", Napi::Function::New<DescribeKernelTypes>(env));
  exports.Set("describeFields", Napi::Function::New<DescribeKernelFields>(env));
  exports.Set("probeHook", Napi::Function::New<ProbeFunctionHook>(env));
  exports.Set("tracefsNumber", Napi::Function::New<WithPath<NumberInTracefs>>(env));
  exports.Set("nextMapId", Napi::Function::New<NextHostMapId>(env));
  exports.Set("describeMap", Napi::Function::New<DescribeMap>(env));
  exports.Set("nextProgramId", Napi::Function::New<NextHostProgramId>(env));
  exports.Set("describeProgram", Napi::Function::New<DescribeProgram>(env));
  exports.Set("describePinned", Napi::Function::New<WithPath<DescribePinned>>(env));
  exports.Set("openInNamespace", Napi::Function::New<OpenFileInNamespace>(env));
  exports.Set("openRouteSocket", Napi::Function::New<WithPath<OpenRouteSocket>>(env));
  exports.Set("countNetworkSettings", Napi::Function::New<WithPath<CountNetworkSettings>>(env));
  exports.Set("listMessageQueues", Napi::Function::New<WithPath<ListMessageQueues>>(env));
  exports.Set("closeDescriptor", Napi::Function::New<CloseDescriptor>(env));
  exports.Set("readFile", Napi::Function::New<ReadFile>(env));
  exports.Set("pageSize", ToJs(env, sysconf(_SC_PAGESIZE)));
  exports.Set("jiffyNanoseconds", ToJs(env, JiffyNanoseconds()));
  return exports;
}

}  // namespace

NODE_API_MODULE(trace_pages, Init)
