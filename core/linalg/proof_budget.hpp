#pragma once

#include <fmt/format.h>

#include <string>

#include "base/memory.hpp"
#include "riemopt/factorisation.hpp"

namespace riemopt::detail {

/// A proof may always take this long, in the units of SymmetricPencil::cost: about 25 seconds.
inline constexpr double proof_allowance = 2.5e10;
/// Beyond that, it may take this many times the work of the solve.
inline constexpr double proof_share = 10;

/// Why a proof should not factor this pencil after a solve of that cost, or nothing if it may.
inline std::string obstacle_to_proof(const SymmetricPencil& pencil, double solve_cost) {
  if (pencil.bytes() > 0.7 * memory_limit()) {
    return fmt::format("a proof needs a factorisation of {:.3g} GB, which would not fit in memory",
                       pencil.bytes() / 1e9);
  }
  if (pencil.cost() > std::max(proof_allowance, proof_share * solve_cost)) {
    return fmt::format(
        "a proof needs a factorisation of roughly {:.0f} seconds, which would dwarf the solve",
        pencil.cost() / 1e9);
  }
  return "";
}

}  // namespace riemopt::detail
