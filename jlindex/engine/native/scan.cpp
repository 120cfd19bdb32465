// Scanning the codes for several queries at once. Each block of codes is read from memory once, and
// stays in the cache while the queries take their turns.
#include <algorithm>
#include <optional>

#include "labels.h"

namespace jlindex {
namespace {

constexpr size_t kBlockBytes = 1 << 15;

void keep_best(ScannedQuery& each, size_t most) {
  if (each.hits.size() <= most) return;
  std::nth_element(each.hits.begin(), each.hits.begin() + (most - 1), each.hits.end());
  each.hits.resize(most);
  each.limit = each.hits.back().score;
}

}  // namespace

void find_below(const Search& search, std::vector<ScannedQuery>& queries, size_t most,
                Workspace& space) {
  const Instructions& instructions = *search.instructions;
  const Codes& codes = search.codes;
  const size_t block = kBatch * (1 + kBlockBytes / (kBatch * codes.stride));
  std::optional<SelectedLabels> selected;
  if (search.mask.data) selected.emplace(search, space);
  std::vector<int32_t>& labels = space.gathered;
  float scores[kBatch];
  for (size_t start = 0; start < codes.count; start += block) {
    size_t size = std::min(block, codes.count - start);
    if (selected) {
      labels.clear();
      selected->append(start, start + size, labels);
      for (const int32_t label : labels) prefetch_code(codes, label);
      size = labels.size();
    }
    for (ScannedQuery& each : queries) {
      const RoundedVector& query = each.query.rounded;
      for (size_t first = 0; first < size; first += kBatch) {
        const size_t count = std::min(kBatch, size - first);
        const uint64_t within =
            selected
                ? instructions.score_labels(query, codes, &labels[first], count, each.limit, scores)
                : instructions.score_run(query, codes, start + first, count, each.limit, scores);
        for_each_bit(within, [&](size_t i) {
          const size_t label = selected ? labels[first + i] : start + first + i;
          each.hits.push_back({scores[i], search.row_of_label[label]});
        });
      }
      if (each.hits.size() / 2 >= most) keep_best(each, most);
    }
  }
  for (ScannedQuery& each : queries) keep_best(each, most);
}

}  // namespace jlindex
