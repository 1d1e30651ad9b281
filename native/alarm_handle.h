// Calls a JavaScript function when an alarm rings, without keeping the process alive.
#pragma once

#include <napi.h>

#include <memory>
#include <optional>

#include "kernel/alarm.h"

class AlarmHandle {
 public:
  AlarmHandle(int ring_buffer, Napi::Function listener) {
    // Node ends the function when a worker exits, and the thread must not call it after that.
    function_ = Napi::ThreadSafeFunction::New(listener.Env(), listener, "trace-pages", 1, 1,
                                              [alarm = alarm_](Napi::Env) { alarm->reset(); });
    function_.Unref(listener.Env());
    try {
      alarm_->emplace(ring_buffer, [function = function_] { function.NonBlockingCall(); });
    } catch (...) {
      function_.Release();
      throw;
    }
  }

  void Cancel() {
    if (!*alarm_) return;
    alarm_->reset();
    function_.Abort();
  }

 private:
  std::shared_ptr<std::optional<Alarm>> alarm_ = std::make_shared<std::optional<Alarm>>();
  Napi::ThreadSafeFunction function_;
};
