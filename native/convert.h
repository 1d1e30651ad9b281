// C++ values to JavaScript and back, and work done off the main thread.
#pragma once

#include <napi.h>

#include <algorithm>
#include <cerrno>
#include <cmath>
#include <cstdint>
#include <cstring>
#include <optional>

#include "failure.h"
#include "kernel/host_bpf.h"
#include "kernel/namespaces.h"
#include "kernel/types.h"
#include "session.h"
#include "tables/scan.h"
#include "tables/totals.h"

struct Nothing {};

inline Napi::Value ToJs(Napi::Env env, Nothing) { return env.Undefined(); }
inline Napi::Value ToJs(Napi::Env env, double value) { return Napi::Number::New(env, value); }
inline Napi::Value ToJs(Napi::Env env, const std::string &text) {
  return Napi::String::New(env, text);
}
inline Napi::Value ToJs(Napi::Env env, const Bytes &bytes) {
  return Napi::Buffer<uint8_t>::Copy(env, bytes.data(), bytes.size());
}

inline Napi::Value ToJs(Napi::Env env, const MessageQueue &queue) {
  Napi::Object object = Napi::Object::New(env);
  object.Set("name", queue.name);
  object.Set("messages", queue.messages);
  object.Set("mostMessages", queue.most_messages);
  object.Set("bytes", queue.bytes);
  return object;
}

template <typename Item>
Napi::Value ToJs(Napi::Env env, const std::vector<Item> &items) {
  Napi::Array array = Napi::Array::New(env);
  for (const Item &item : items) array.Set(array.Length(), ToJs(env, item));
  return array;
}

template <typename Array, typename Row>
Napi::Value ColumnOf(Napi::Env env, const List<Row> &rows, size_t index) {
  Array column = Array::New(env, rows.size());
  auto *cell = column.Data();
  for (const Row &row : rows) *cell++ = reinterpret_cast<const double *>(&row)[index];
  return column;
}

// Rows of whole numbers become an object with an array for each column. That is of integers where
// they all fit, since code that V8 has not yet optimized allocates for each double that it reads.
template <typename Row>
Napi::Value ToJs(Napi::Env env, const List<Row> &rows) {
  static_assert(std::size(Row::kColumns) * sizeof(double) == sizeof(Row));
  Napi::Object object = Napi::Object::New(env);
  for (size_t index = 0; index < std::size(Row::kColumns); index++) {
    bool fits = std::all_of(rows.begin(), rows.end(), [index](const Row &row) {
      return std::abs(reinterpret_cast<const double *>(&row)[index]) <= INT32_MAX;
    });
    object.Set(Row::kColumns[index], fits ? ColumnOf<Napi::Int32Array>(env, rows, index)
                                          : ColumnOf<Napi::Float64Array>(env, rows, index));
  }
  return object;
}

inline Napi::Value Pair(const char *first_name, Napi::Value first, const char *second_name,
                        Napi::Value second) {
  Napi::Object object = Napi::Object::New(first.Env());
  object.Set(first_name, first);
  object.Set(second_name, second);
  return object;
}

// A whole map can be megabytes, so JavaScript is given the memory itself.
inline Napi::Value HandOver(Napi::Env env, Bytes &bytes) {
  if (bytes.size() < Bytes::allocator_type::kLargeCount) return ToJs(env, bytes);
  auto *owned = new Bytes(std::move(bytes));
  return Napi::Buffer<uint8_t>::NewOrCopy(env, owned->data(), owned->size(),
                                          [owned](Napi::Env, uint8_t *) { delete owned; });
}

inline Napi::Value ToJs(Napi::Env env, Entries &entries) {
  return Pair("keys", HandOver(env, entries.keys), "values", HandOver(env, entries.values));
}
inline Napi::Value ToJs(Napi::Env env, const HostMap &map) {
  return Pair("name", ToJs(env, map.name), "fdinfo", ToJs(env, map.fdinfo));
}
inline Napi::Value ToJs(Napi::Env env, const HostProgram &program) {
  Napi::Object object = ToJs(env, HostMap{program.name, program.fdinfo}).As<Napi::Object>();
  object.Set("machineCodeBytes", program.machine_code_bytes);
  Napi::Array ids = Napi::Array::New(env);
  for (uint32_t id : program.map_ids)
    if (id) ids.Set(ids.Length(), id);
  object.Set("mapIds", ids);
  return object;
}
inline Napi::Value ToJs(Napi::Env env, const KernelFunction &function) {
  return Pair("id", ToJs(env, function.id), "parameters", ToJs(env, function.parameters));
}

template <typename T>
Napi::Value ToJs(Napi::Env env, const std::map<std::string, T> &entries) {
  Napi::Object object = Napi::Object::New(env);
  for (const auto &[name, value] : entries) object.Set(name, ToJs(env, value));
  return object;
}

inline Napi::Value ToJs(Napi::Env env, const KernelTypes &types) {
  return Pair("functions", ToJs(env, types.functions), "typedefs", ToJs(env, types.typedefs));
}

inline Napi::Error ToError(Napi::Env env, const Failure &failure) {
  Napi::Error error = Napi::Error::New(env, failure.what());
  error.Set("errno", Napi::Number::New(env, failure.number));
  error.Set("log", failure.log);
  return error;
}

inline std::string TextOf(Napi::Value value) { return value.As<Napi::String>(); }
inline uint32_t CountOf(Napi::Value value) { return value.As<Napi::Number>().Uint32Value(); }

inline uint64_t WordOf(Napi::Value value) {
  bool lossless;
  return value.As<Napi::BigInt>().Uint64Value(&lossless);
}

inline std::vector<std::string> TextsOf(Napi::Value value) {
  Napi::Array array = value.As<Napi::Array>();
  std::vector<std::string> texts;
  for (uint32_t i = 0; i < array.Length(); i++) texts.push_back(TextOf(array.Get(i)));
  return texts;
}

// A copy of a typed array's memory, since JavaScript's own must not be used off its thread.
template <typename T>
List<T> CopyOf(Napi::Value value) {
  if (!value.IsTypedArray()) throw Failure("expected a typed array", EINVAL);
  Napi::TypedArray array = value.As<Napi::TypedArray>();
  List<T> copy(array.ByteLength() / sizeof(T));
  if (!copy.empty()) {
    std::memcpy(copy.data(),
                static_cast<uint8_t *>(array.ArrayBuffer().Data()) + array.ByteOffset(),
                copy.size() * sizeof(T));
  }
  return copy;
}

template <typename Work>
class Job : public Napi::AsyncWorker {
 public:
  Job(Napi::Env env, Work work) : AsyncWorker(env), promise(env), work_(std::move(work)) {}

  Napi::Promise::Deferred promise;

 private:
  void Execute() override {
    try {
      result_ = (*work_)();
    } catch (const Failure &failure) {
      failure_ = failure;
    } catch (const std::exception &error) {
      failure_ = Failure(error.what(), 0);
    }
    // Lets go of the session here, so that closing it never falls to the main thread.
    work_.reset();
  }

  void OnOK() override {
    if (failure_)
      promise.Reject(ToError(Env(), *failure_).Value());
    else
      promise.Resolve(ToJs(Env(), *result_));
  }

  std::optional<Work> work_;
  std::optional<std::invoke_result_t<Work>> result_;
  std::optional<Failure> failure_;
};

template <typename Work>
Napi::Value InBackground(Napi::Env env, Work work) {
  auto *job = new Job<Work>(env, std::move(work));
  job->Queue();
  return job->promise.Promise();
}

template <typename Work>
Napi::Value Directly(Napi::Env env, Work work) {
  try {
    return ToJs(env, work());
  } catch (const Failure &failure) {
    throw ToError(env, failure);
  } catch (const std::system_error &error) {
    throw ToError(env, Failure(error.what(), 0));
  }
}
