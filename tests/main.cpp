// riemopt_tests [GTEST_FLAG...] [N] runs the tests without the N best instruction sets.
#include <gtest/gtest.h>
#include <hwy/targets.h>

int main(int count, char** words) {
  testing::InitGoogleTest(&count, words);
  const long dropped = count > 1 ? std::strtol(words[1], nullptr, 10) : 0;
  // The kernels are built for AVX-512, AVX2 and a fallback. A lower bit is a better set.
  if (dropped > 0) hwy::DisableTargets(dropped == 1 ? HWY_AVX2 - 1 : HWY_EMU128 - 1);
  return RUN_ALL_TESTS();
}
