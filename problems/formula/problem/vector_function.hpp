#pragma once

#include <array>

#include "formula/graph/program.hpp"
#include "formula/problem/model.hpp"

namespace riemopt::formula {

/// Arrays laid end to end in a vector, each in NumPy's order. Complex entries are interleaved.
struct Packing {
  std::vector<Output> outputs;
  Index size = 0;

  void append(const Quantity& array);
};

/// The same arrays as `inputs`, read from another slot.
std::vector<Expr> in_slot(const std::vector<Expr>& inputs, Slot slot);
/// `values`, each to be written where its input is read.
std::vector<Output> laid_out_like(const std::vector<Expr>& values, const std::vector<Expr>& inputs);

/// F(x, λ) and its derivatives, each compiled on first use. J is its Jacobian.
/// Several threads may use it at once.
class VectorFunction {
 public:
  /// The first four are linear in the steps (η, δ), or do not depend on them.
  enum class Form {
    value,       ///< F.
    derivative,  ///< J·(η, δ).
    adjoint,     ///< Jₓ'w.
    curvature,   ///< Σwᵢ∇²Fᵢ·η.
    second,      ///< F″[(η, δ), (η, δ)].
    third,       ///< Σwᵢ∇³Fᵢ[η, η].
    count
  };
  /// What a form does not use may be null.
  struct Arguments {
    const double* x;
    const double* lambda = nullptr;
    const double* eta = nullptr;
    const double* delta = nullptr;
    const double* weights = nullptr;
  };

  /// `multipliers` is the input λ, or null.
  VectorFunction(std::shared_ptr<Model> model, std::vector<Output> outputs, Expr multipliers = {});

  void evaluate(Form form, const Arguments& arguments, double* result) const;
  /// A workspace in which stage 1 gives the form for any steps, or the adjoint for any weights.
  /// Stage 0 has run.
  Program::Frame prepare(Form form, const Arguments& arguments) const;

 private:
  std::vector<Output> build(Form form) const;

  std::shared_ptr<Model> model_;
  std::vector<Output> outputs_;
  Expr multipliers_;
  mutable std::array<std::unique_ptr<const Program>, static_cast<int>(Form::count)> programs_;
};

}  // namespace riemopt::formula
