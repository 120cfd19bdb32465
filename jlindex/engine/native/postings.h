// The best rows for a weighted list of terms: the words of a text, or the columns of a sparse row.
//
// As in search.h, the arrays' sizes are checked once, and whatever is read from an array is checked
// where it is used. Damaged postings give wrong hits at worst.
#pragma once

#include <cstddef>
#include <cstdint>
#include <vector>

#include "search.h"

namespace jlindex {

// Some rows, listed by term.
struct Segment {
  Span<uint64_t> terms;   // rising
  Span<int64_t> starts;   // of each term's postings, and then the end of the last
  Span<uint32_t> peaks;   // for each term, a value that is worth at least any of its postings
  Span<int32_t> rows;     // of each posting, rising within a term
  Span<uint32_t> values;  // of each posting
  Span<int32_t> hidden;   // rising: the rows that were deleted, or that a later segment has
  size_t first_row = 0;
  size_t end_row = 0;
};

struct Postings {
  std::vector<Segment> segments;
  size_t row_count = 0;
  // With `bm25`, a value holds a term's count in its low 16 bits and the row's length in the high
  // ones, and only rows that have a term are hits. Otherwise it is a float, and any row may be one.
  bool bm25 = false;
  // A row's gain is its sum over the terms, times its scale, plus its offset. Each may be absent.
  Span<double> scales;
  Span<double> offsets;  // at most `greatest_offset`
  double greatest_offset = 0;
};

struct TermQuery {
  Span<uint64_t> terms;
  Span<double> weights;
  Span<double> bonuses;  // what a row gains by having the term at all; may be absent
  size_t required = 0;   // the terms after these count only in rows that have one of these
  // Under BM25 a posting is worth count / (count + damping + length_damping * length).
  double damping = 0;
  double length_damping = 0;
  // A hit's score is `origin` less its gain, so a smaller one is better, as with distances.
  double origin = 0;
  double least_score = 0;  // a score below this is what rounding has left of 0
};

// The k best rows in the mask, the best first. An absent mask holds every row.
std::vector<Hit> best_rows(const Postings& postings, const TermQuery& query, size_t k,
                           Span<uint8_t> mask);

// Each row's sum over the terms.
void sum_terms(const Postings& postings, const TermQuery& query, Span<int64_t> rows, double* sums);

// How many rows that are not hidden have the term.
size_t count_rows(const Postings& postings, uint64_t term);

}  // namespace jlindex
