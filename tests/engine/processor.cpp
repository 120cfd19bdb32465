// Prints whether AVX2 and AVX-512 may run: on this processor, or on one that has every instruction
// and whose system saves the registers that the argument names, as XCR0 does.
#include "processor.h"

#include <cstdio>
#include <cstdlib>

int main(int count, char** arguments) {
  jlindex::Processor processor = jlindex::this_processor();
  if (count > 1) processor = {~0u, ~0u, ~0u, static_cast<uint32_t>(std::atoi(arguments[1]))};
  std::printf("%s %s", processor.runs_avx2() ? "avx2" : "",
              processor.runs_avx512() ? "avx512" : "");
}
