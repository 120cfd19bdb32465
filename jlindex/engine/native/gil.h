// Letting other Python threads run during a search.
#pragma once

#include <atomic>
#include <chrono>
#include <cstdint>
#include <exception>
#include <thread>

#include "python_api.h"

namespace jlindex {

// A thread that finds the GIL taken goes to sleep, and waking it takes about as long as a search.
// But a thread that has just come out of a search is usually back in the next one within a few
// microseconds. So threads take turns here first, and wait for that moment without sleeping.
// This is only a hint: the GIL itself still decides who runs.
class GilTurn {
 public:
  static void take() {
    for (int yields = 0;;) {
      const int64_t now = nanoseconds();
      int64_t since = taken_at_.load(std::memory_order_relaxed);
      if (now - since <= kLongestTurn) continue;
      if (since && yields++ < kMostYields) {
        std::this_thread::yield();  // the thread whose turn it is may be waiting for a core
      } else if (taken_at_.compare_exchange_weak(since, now)) {
        return;
      }
    }
  }

  static void end() { taken_at_.store(0, std::memory_order_relaxed); }

 private:
  static constexpr int64_t kLongestTurn = 12'000;  // nanoseconds
  static constexpr int kMostYields = 16;

  static int64_t nanoseconds() {
    return std::chrono::nanoseconds(std::chrono::steady_clock::now().time_since_epoch()).count();
  }

  static inline std::atomic<int64_t> taken_at_{0};
};

template <typename Call>
void without_gil(Call call) {
  std::exception_ptr failure;
  PyThreadState* state = PyEval_SaveThread();
  GilTurn::end();
  try {
    call();
  } catch (const std::exception&) {
    failure = std::current_exception();
  }
  GilTurn::take();
  PyEval_RestoreThread(state);  // not in a destructor: at exit, this may unwind a daemon thread
  if (failure) std::rethrow_exception(failure);
}

}  // namespace jlindex
