#pragma once

#include "riemopt/base.hpp"

// Loops that do nothing but read, or nothing but multiply: what no kernel can beat.

namespace riemopt::kernels {

/// Adds up the numbers, as 1, 4 or 8 interleaved streams. One core reads several streams faster.
double read_all(const double* numbers, Index size, int streams);

/// Does about `count` fused multiply-adds in registers.
double multiply_add(Index count);

}  // namespace riemopt::kernels
