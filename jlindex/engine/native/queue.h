// A priority queue of candidates.
#pragma once

#include <cstring>
#include <vector>

#include "instructions.h"

namespace jlindex {

// Candidates, the nearest first. Each is kept as one integer that sorts by its score.
class Queue {
 public:
  explicit Queue(std::vector<uint64_t>& keys) : keys_(keys) { keys_.clear(); }

  bool empty() const { return keys_.empty(); }

  void push(Candidate candidate) {
    keys_.push_back(0);
    rise(keys_.size() - 1, key_of(candidate));
  }

  Candidate nearest() const {
    const uint32_t ordered = static_cast<uint32_t>(keys_.front() >> 32);
    const uint32_t bits = ordered & kSign ? ordered ^ kSign : ~ordered;
    Candidate candidate = {0, static_cast<int32_t>(keys_.front())};
    std::memcpy(&candidate.score, &bits, sizeof bits);
    return candidate;
  }

  // The hole at the top sinks to a leaf, which takes no branch that depends on the keys. The last
  // key then rises from there, and seldom far.
  Candidate pop() {
    const Candidate candidate = nearest();
    uint64_t* keys = keys_.data();
    const size_t last = keys_.size() - 1;
    size_t hole = 0;
    for (size_t child = 1; child < last; child = 2 * hole + 1) {
      child += keys[child + 1] < keys[child];
      keys[hole] = keys[child];
      hole = child;
    }
    rise(hole, keys[last]);
    keys_.pop_back();
    return candidate;
  }

 private:
  static constexpr uint32_t kSign = uint32_t{1} << 31;

  static uint64_t key_of(Candidate candidate) {
    uint32_t bits;
    std::memcpy(&bits, &candidate.score, sizeof bits);
    const uint32_t ordered = bits & kSign ? ~bits : bits | kSign;
    return uint64_t{ordered} << 32 | static_cast<uint32_t>(candidate.label);
  }

  void rise(size_t hole, uint64_t key) {
    uint64_t* keys = keys_.data();
    for (; hole && key < keys[(hole - 1) / 2]; hole = (hole - 1) / 2)
      keys[hole] = keys[(hole - 1) / 2];
    keys[hole] = key;
  }

  std::vector<uint64_t>& keys_;
};

}  // namespace jlindex
