#include "riemopt/array.hpp"

#include <cmath>
#include <numbers>

namespace riemopt {
namespace {

// The output function of Steele, Lea and Flood's SplitMix64.
std::uint64_t mix(std::uint64_t z) {
  z = (z ^ (z >> 30U)) * 0xbf58476d1ce4e5b9ULL;
  z = (z ^ (z >> 27U)) * 0x94d049bb133111ebULL;
  return z ^ (z >> 31U);
}

constexpr std::uint64_t golden_step = 0x9e3779b97f4a7c15ULL;

}  // namespace

const char* version() { return RIEMOPT_VERSION; }

Random::Random(std::uint64_t seed, std::uint64_t stream)
    : state_(mix(mix(seed + golden_step) + stream)) {}

double Random::uniform() {
  state_ += golden_step;
  return static_cast<double>(mix(state_) >> 11U) * 0x1p-53;
}

double Random::normal() {
  const double radius = std::sqrt(-2 * std::log(1 - uniform()));
  return radius * std::cos(2 * std::numbers::pi * uniform());
}

void Random::fill_uniform(View out) {
  for (Index j = 0; j < out.cols(); ++j) {
    for (Index i = 0; i < out.rows(); ++i) out(i, j) = uniform();
  }
}

void Random::fill_normal(View out) {
  for (Index j = 0; j < out.cols(); ++j) {
    for (Index i = 0; i < out.rows(); ++i) out(i, j) = normal();
  }
}

void fix_sign(View x) {
  if (x.size() == 0) return;
  const double leading = (1 - 1e-4) * x.cwiseAbs().maxCoeff();
  for (Index j = 0; j < x.cols(); ++j) {
    for (Index i = 0; i < x.rows(); ++i) {
      if (std::abs(x(i, j)) < leading) continue;
      // Subtracting from zero leaves no "-0" in the output.
      if (x(i, j) < 0) x.array() = 0.0 - x.array();
      return;
    }
  }
}

}  // namespace riemopt
