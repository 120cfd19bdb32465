// A priority queue of candidates.
#pragma once

#include <algorithm>
#include <cstring>
#include <functional>

#include "instructions.h"

namespace jlindex {

// Candidates, the nearest first. Each is kept as one integer that sorts by its score.
class Queue {
 public:
  explicit Queue(std::vector<uint64_t>& keys) : keys_(keys) { keys_.clear(); }

  bool empty() const { return keys_.empty(); }

  void push(Candidate candidate) {
    keys_.push_back(key_of(candidate));
    std::push_heap(keys_.begin(), keys_.end(), std::greater<>());
  }

  Candidate nearest() const {
    const uint32_t ordered = static_cast<uint32_t>(keys_.front() >> 32);
    const uint32_t bits = ordered & kSign ? ordered ^ kSign : ~ordered;
    Candidate candidate = {0, static_cast<int32_t>(keys_.front())};
    std::memcpy(&candidate.score, &bits, sizeof bits);
    return candidate;
  }

  Candidate pop() {
    const Candidate candidate = nearest();
    std::pop_heap(keys_.begin(), keys_.end(), std::greater<>());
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

  std::vector<uint64_t>& keys_;
};

}  // namespace jlindex
