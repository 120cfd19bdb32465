// Reading scattered rows of a mapped file that may not be in the system's cache.
//
// Touching an absent page makes the system read far around it, and wait before the next row. Rows
// that are asked for first are read together, and alone. But asking costs a system call for each
// row, so a thread does so only while its reads have lately been too slow to have come from memory.
#pragma once

#include <chrono>
#include <cstdint>
#include <utility>

#include "search.h"

#ifndef _WIN32
#include <sys/mman.h>
#include <sys/resource.h>
#include <unistd.h>
#endif

namespace jlindex {

// Starts to read the pages of these rows, and does not wait.
inline void ask_for_rows([[maybe_unused]] const Search& search,
                         [[maybe_unused]] Span<int32_t> rows) {
#ifndef _WIN32
  static const uintptr_t page_bytes = sysconf(_SC_PAGESIZE);
  for (const int32_t row : rows) {
    const uintptr_t start = reinterpret_cast<uintptr_t>(search.row(row));
    const uintptr_t before = start % page_bytes;
    madvise(reinterpret_cast<void*>(start - before), before + search.row_bytes, MADV_WILLNEED);
  }
#endif
}

// Whether a page fault has waited for the disk since this thread's last call.
inline bool has_faulted() {
#ifdef _WIN32
  return false;
#else
  rusage usage = {};
#ifdef RUSAGE_THREAD
  getrusage(RUSAGE_THREAD, &usage);
#else
  getrusage(RUSAGE_SELF, &usage);
#endif
  thread_local int64_t faults = 0;
  return std::exchange(faults, usage.ru_majflt) != usage.ru_majflt;
#endif
}

// Calls `read`, which reads these stored rows.
template <typename Read>
void read_scattered(const Search& search, Span<int32_t> rows, Read read) {
  const FetchRule& rule = search.fetch;
  if (!rule.quick_reads) return read();
  thread_local size_t quick_reads = 0;  // in a row
  const bool asks = quick_reads < rule.quick_reads;
  const auto start = std::chrono::steady_clock::now();
  if (asks) ask_for_rows(search, rows);
  read();
  const std::chrono::duration<float, std::micro> taken = std::chrono::steady_clock::now() - start;
  const float row_time = rule.row_time + (asks ? rule.asking_time : 0);
  const bool is_slow = taken.count() > rule.disk_time + row_time * rows.size;
  // On a busy machine, a read is also slow when its thread is interrupted.
  quick_reads = is_slow && (asks || has_faulted()) ? 0 : quick_reads + 1;
}

}  // namespace jlindex
