#pragma once

#include <array>

#include "formula/graph/strides.hpp"

namespace riemopt::formula {

/// One run of entries in two inputs and a result, each with its own step.
struct Line {
  Index count;
  const double* a;
  Index a_step;
  const double* b;
  Index b_step;
  double* result;
  Index step;
};

/// Walks through three strided arrays of one shape, in lines that are as long as possible.
class Loop {
 public:
  /// It follows the memory of the array whose strides are `leading`.
  Loop(const Shape& shape, const Shape& a, const Shape& b, const Shape& result,
       const Shape& leading);

  template <class Action>
  void run(const double* a, const double* b, double* result, const Action& action) const {
    const Axis& inner = axes_[0];
    std::array<Index, most_axes> counters{};
    for (;;) {
      action(Line{inner.length, a, inner.a, b, inner.b, result, inner.result});
      std::size_t k = 1;
      for (; k < rank_ && ++counters[k] == axes_[k].length; ++k) {
        counters[k] = 0;
        a -= (axes_[k].length - 1) * axes_[k].a;
        b -= (axes_[k].length - 1) * axes_[k].b;
        result -= (axes_[k].length - 1) * axes_[k].result;
      }
      if (k >= rank_) return;
      a += axes_[k].a;
      b += axes_[k].b;
      result += axes_[k].result;
    }
  }

  /// Copies a to the result.
  void copy(const double* a, double* result) const;

 private:
  struct Axis {
    Index length = 1;
    Index a = 0;
    Index b = 0;
    Index result = 0;
  };
  std::array<Axis, most_axes> axes_{};
  std::size_t rank_ = 0;
};

/// A loop for copying an array from one set of strides to another.
inline Loop copying(const Shape& shape, const Shape& from, const Shape& to) {
  return {shape, from, from, to, to};
}

/// result = function(a, b) along a line, with the common steps in loops that use vector registers.
template <class Function>
void map_line(const Line& line, const Function& function) {
  const double* a = line.a;
  const double* b = line.b;
  double* result = line.result;
  const Index count = line.count;
  if (line.step == 1 && line.a_step == 1 && line.b_step == 1) {
#pragma omp simd
    for (Index i = 0; i < count; ++i) result[i] = function(a[i], b[i]);
  } else if (line.step == 1 && line.a_step == 1 && line.b_step == 0) {
    const double same = *b;
#pragma omp simd
    for (Index i = 0; i < count; ++i) result[i] = function(a[i], same);
  } else if (line.step == 1 && line.a_step == 0 && line.b_step == 1) {
    const double same = *a;
#pragma omp simd
    for (Index i = 0; i < count; ++i) result[i] = function(same, b[i]);
  } else {
    for (Index i = 0; i < count; ++i)
      result[i * line.step] = function(a[i * line.a_step], b[i * line.b_step]);
  }
}

struct Combination {
  double alpha;
  double beta;
  double operator()(double a, double b) const { return alpha * a + beta * b; }
};

/// result += a·b along a line.
inline void add_line_products(const Line& line) {
  const double* a = line.a;
  const double* b = line.b;
  double* result = line.result;
  const Index count = line.count;
  if (line.step == 1 && line.a_step == 1 && line.b_step == 1) {
#pragma omp simd
    for (Index i = 0; i < count; ++i) result[i] += a[i] * b[i];
  } else if (line.step == 1 && line.a_step == 1 && line.b_step == 0) {
    const double same = *b;
#pragma omp simd
    for (Index i = 0; i < count; ++i) result[i] += a[i] * same;
  } else {
    for (Index i = 0; i < count; ++i)
      result[i * line.step] += a[i * line.a_step] * b[i * line.b_step];
  }
}

/// An operation on each entry of one or two arrays, which have the rank of the result.
class Entrywise : public Operation {
 public:
  /// The same operation on other inputs.
  virtual Expr again(const std::vector<Expr>& inputs) const = 0;

 protected:
  template <class Action>
  static Plan plan_lines(Expr node, const std::vector<Shape>& strides, Action action) {
    Shape own = strides_like(node->shape, strides);
    const Loop loop(node->shape, strides.front(), strides.back(), own, own);
    return {std::move(own), [loop, action, last = strides.size() - 1](const double* const* inputs,
                                                                      double* result, double*) {
              loop.run(inputs[0], inputs[last], result, action);
            }};
  }
};

/// Builds an entrywise node of two inputs, computing nothing twice that broadcasting repeats.
Expr add_entrywise(std::unique_ptr<const Entrywise> operation, Expr a, Expr b);

}  // namespace riemopt::formula
