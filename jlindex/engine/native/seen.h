// The labels that a search has come across.
#pragma once

#include <algorithm>
#include <cstdint>
#include <vector>

namespace jlindex {

// A bit for each label. In a large index, clearing them all would take longer than a walk, so the
// labels are also listed there, until there are so many that it would not.
class SeenLabels {
 public:
  void clear(size_t count) {
    const size_t word_count = count / kBits + 1;
    if (room_ && words_.size() == word_count) {
      for (const int32_t label : listed_) words_[label / kBits] = 0;
    } else {
      words_.assign(word_count, 0);
    }
    listed_.clear();
    room_ = count < kLeastListed ? 0 : word_count / kWordsPerListed;
  }

  bool has(size_t label) const { return words_[label / kBits] >> label % kBits & 1; }

  void add(size_t label) {
    const int32_t narrow = static_cast<int32_t>(label);
    add(&narrow, 1, [](size_t) {});
  }

  // Calls `also` with each label.
  template <typename Also>
  void add(const int32_t* labels, size_t count, Also also) {
    uint64_t* words = words_.data();
    for (size_t i = 0; i < count; i++) {
      const size_t label = labels[i];
      words[label / kBits] |= uint64_t{1} << label % kBits;
      also(label);
    }
    room_ -= std::min(room_, count);
    if (room_) listed_.insert(listed_.end(), labels, labels + count);
  }

 private:
  static constexpr size_t kBits = 64;
  static constexpr size_t kLeastListed = size_t{1} << 20;
  static constexpr size_t kWordsPerListed = 4;

  std::vector<uint64_t> words_;
  std::vector<int32_t> listed_;
  size_t room_ = 0;  // in `listed_`. With none, it is not complete
};

}  // namespace jlindex
