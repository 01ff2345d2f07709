#include "formula/language/quantity.hpp"

#include <cmath>
#include <numbers>

namespace riemopt::formula {
namespace {

Quantity one_like(const Quantity& a) { return {number(a.graph(), 1)}; }
Quantity times_i(const Quantity& a) { return {-a.imaginary(), a.re}; }
Quantity from_polar(Expr length, Expr angle) { return {length * cos(angle), length * sin(angle)}; }

/// Up to this exponent a complex power is a product, which is exact for a real or zero base.
constexpr double most_multiplied_complex_power = 32;

}  // namespace

Quantity operator+(const Quantity& a, const Quantity& b) {
  const Expr re = a.re + b.re;
  return {re, a.im || b.im ? a.imaginary() + b.imaginary() : Expr()};
}

Quantity operator-(const Quantity& a) {
  return a.each([](Expr part) { return -part; });
}

Quantity operator*(const Quantity& a, const Quantity& b) {
  if (!a.im && !b.im) return {a.re * b.re};
  return {a.re * b.re - a.imaginary() * b.imaginary(), a.re * b.imaginary() + a.imaginary() * b.re};
}

Quantity operator/(const Quantity& a, const Quantity& b) {
  if (!b.im) return a.each([&](Expr part) { return part / b.re; });
  return a * (conj(b) / Quantity{squared_modulus(b)});
}

Quantity power(const Quantity& base, const Quantity& exponent) {
  if (!base.im && !exponent.im) return {power(base.re, exponent.re)};
  const double value = exponent.im ? NAN : as_number(exponent.re).value_or(NAN);
  if (value != std::round(value) || std::abs(value) > most_multiplied_complex_power)
    return exp(exponent * log(Quantity{base.re, base.imaginary()}));
  const Shape shape = common_shape(base.shape(), exponent.shape());
  Quantity result{number(base.graph(), 1, shape), number(base.graph(), 0, shape)};
  Quantity factor = value < 0 ? one_like(base) / base : base;
  for (auto rest = static_cast<int>(std::abs(value)); rest > 0; rest /= 2) {
    if (rest % 2 == 1) result = result * factor;
    if (rest > 1) factor = factor * factor;
  }
  return result;
}

Quantity conj(const Quantity& a) { return {a.re, a.im ? -a.im : Expr()}; }

Expr squared_modulus(const Quantity& a) {
  const Expr two = number(a.graph(), 2);
  return a.im ? power(a.re, two) + power(a.im, two) : power(a.re, two);
}

Quantity exp(const Quantity& a) { return a.im ? from_polar(exp(a.re), a.im) : Quantity{exp(a.re)}; }

Quantity log(const Quantity& a) {
  if (!a.im) return {log(a.re)};
  return {0.5 * log(squared_modulus(a)), arctan2(a.im, a.re)};
}

Quantity log1p(const Quantity& a) {
  if (!a.im) return {log1p(a.re)};
  return {0.5 * log1p(2.0 * a.re + squared_modulus(a)), arctan2(a.im, 1.0 + a.re)};
}

Quantity expm1(const Quantity& a) {
  if (!a.im) return {expm1(a.re)};
  const Expr half = sin(0.5 * a.im);
  return {expm1(a.re) * cos(a.im) - 2.0 * (half * half), exp(a.re) * sin(a.im)};
}

Quantity sqrt(const Quantity& a) {
  if (!a.im) return {sqrt(a.re)};
  return from_polar(sqrt(sqrt(squared_modulus(a))), 0.5 * arctan2(a.im, a.re));
}

Quantity abs(const Quantity& a) { return {a.im ? root(squared_modulus(a)) : abs(a.re)}; }

Quantity sin(const Quantity& a) {
  if (!a.im) return {sin(a.re)};
  return {sin(a.re) * cosh(a.im), cos(a.re) * sinh(a.im)};
}

Quantity cos(const Quantity& a) { return a.im ? cosh(times_i(a)) : Quantity{cos(a.re)}; }
Quantity tan(const Quantity& a) { return a.im ? -times_i(tanh(times_i(a))) : Quantity{tan(a.re)}; }
Quantity sinh(const Quantity& a) { return a.im ? -times_i(sin(times_i(a))) : Quantity{sinh(a.re)}; }

Quantity cosh(const Quantity& a) {
  if (!a.im) return {cosh(a.re)};
  return {cosh(a.re) * cos(a.im), sinh(a.re) * sin(a.im)};
}

// sinh over cosh, both divided by the cosh of the real part, which may overflow.
Quantity tanh(const Quantity& a) {
  const Expr t = tanh(a.re);
  if (!a.im) return {t};
  return Quantity{t * cos(a.im), sin(a.im)} / Quantity{cos(a.im), t * sin(a.im)};
}

// Kahan's form, which subtracts no large numbers.
Quantity arcsin(const Quantity& a) {
  if (!a.im) return {arcsin(a.re)};
  const Quantity below = sqrt(one_like(a) - a);
  const Quantity above = sqrt(one_like(a) + a);
  return {arctan2(a.re, (below * above).re), arcsinh((conj(below) * above).im)};
}

Quantity arccos(const Quantity& a) {
  if (!a.im) return {arccos(a.re)};
  return Quantity{number(a.graph(), std::numbers::pi / 2)} - arcsin(a);
}

Quantity arctan(const Quantity& a) {
  if (!a.im) return {arctan(a.re)};
  return times_i(log1p(-times_i(a)) - log1p(times_i(a))).each([](Expr part) { return 0.5 * part; });
}

}  // namespace riemopt::formula
