// Sets of labels, and the ones whose rows are selected.
#pragma once

#include <algorithm>
#include <cstring>

#include "search.h"

namespace jlindex {

constexpr size_t kWordBits = 64;

inline void clear_bits(std::vector<uint64_t>& bits, size_t count) {
  bits.assign(count / kWordBits + 1, 0);
}

inline void set_bit(std::vector<uint64_t>& bits, size_t place) {
  bits[place / kWordBits] |= uint64_t{1} << (place % kWordBits);
}

// The first and last line need no loop, and are usually all that there is.
inline void prefetch_lines(const void* start, size_t bytes) {
  const char* first = static_cast<const char*>(start);
  prefetch(first);
  prefetch(first + bytes - 1);
  for (size_t at = kCacheLine; at + kCacheLine < bytes; at += kCacheLine) prefetch(first + at);
}

inline void prefetch_code(const Codes& codes, size_t label) {
  prefetch_lines(codes.at(label), codes.stride);
}

// Finds the selected labels of a search that has a mask. Labels are in another order than rows, so
// either each label's row is looked up or, if few rows are selected, each selected row's label.
class SelectedLabels {
 public:
  SelectedLabels(const Search& search, Workspace& space)
      : search_(search), bits_(space.selected), by_row_(search.share < kSparseShare) {
    if (by_row_) mark_selected_rows();
  }

  // Appends those from `first` to `end`.
  void append(size_t first, size_t end, std::vector<int32_t>& labels) const {
    end = std::min(end, search_.codes.count);
    if (first >= end) return;
    if (by_row_) return append_marked(first, end, labels);
    const Span<uint8_t> mask = search_.mask;
    const Span<int32_t> rows = search_.row_of_label;
    const size_t known = labels.size();
    labels.resize(known + (end - first));
    int32_t* next = &labels[known];
    const auto look_up = [&](size_t label) {
      const size_t row = static_cast<uint32_t>(rows[label]);
      *next = static_cast<int32_t>(label);
      if (row < mask.size) next += mask[row] & 1;
    };
    for (; first + kUnrolled <= end; first += kUnrolled) {
      for (size_t i = 0; i < kUnrolled; i++) look_up(first + i);
    }
    for (; first < end; first++) look_up(first);
    labels.resize(next - labels.data());
  }

 private:
  static constexpr float kSparseShare = 0.25;
  static constexpr size_t kUnrolled = 8;

  void mark_selected_rows() {
    clear_bits(bits_, search_.codes.count);
    const size_t row_count = std::min(search_.mask.size, search_.label_of_row.size);
    int32_t rows[2 * kWordBits];
    size_t count = 0;
    const auto mark = [&] {
      for (size_t i = 0; i < count; i++) {
        const size_t label = search_.label_of_row[rows[i]];
        if (label < search_.codes.count) set_bit(bits_, label);
      }
      count = 0;
    };
    for (size_t first = 0; first < row_count; first += kWordBits) {
      for_each_bit(packed_flags(&search_.mask[first], row_count - first), [&](size_t bit) {
        prefetch(&search_.label_of_row[first + bit]);
        rows[count++] = static_cast<int32_t>(first + bit);
      });
      if (count >= kWordBits) mark();
    }
    mark();
  }

  void append_marked(size_t first, size_t end, std::vector<int32_t>& labels) const {
    for (size_t start = first - first % kWordBits; start < end; start += kWordBits) {
      uint64_t bits = bits_[start / kWordBits];
      if (start < first) bits &= ~uint64_t{0} << (first - start);
      if (end - start < kWordBits) bits &= ~(~uint64_t{0} << (end - start));
      for_each_bit(bits, [&](size_t bit) { labels.push_back(static_cast<int32_t>(start + bit)); });
    }
  }

  const Search& search_;
  std::vector<uint64_t>& bits_;
  const bool by_row_;
};

}  // namespace jlindex
