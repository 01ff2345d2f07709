// Section 7.5 of Nguyen: F(x) = H(x)λ, where the last two coordinates are functions of the others.
#include "eigen/constrained_equation.hpp"

#include <fmt/format.h>

#include "riemopt/lagrangian.hpp"
#include "riemopt/linalg.hpp"
#include "riemopt/manifolds.hpp"

namespace riemopt::problems {
namespace {

/// xₙ₋₁ = Σ(xⱼ + sin xⱼ) and xₙ = Σ(xⱼ + cos xⱼ), over j ≤ n − 2.
std::shared_ptr<const Constraint> graph_constraint(Index free) {
  return make_constraint({.size = 2,
                          .value =
                              [free](ConstView x, View c) {
                                const auto head = x.topRows(free).array();
                                c(0, 0) = x(free, 0) - (head + head.sin()).sum();
                                c(1, 0) = x(free + 1, 0) - (head + head.cos()).sum();
                              },
                          .gradients =
                              [free](ConstView x, View g) {
                                const auto head = x.col(0).head(free).array();
                                g.col(0).head(free) = -1 - head.cos();
                                g.col(1).head(free) = head.sin() - 1;
                                g.bottomRows(2).setIdentity();
                              }});
}

class Equation final : public ExplicitLagrangian {
 public:
  using ExplicitLagrangian::ExplicitLagrangian;

  Data a;
  Data b;  // Empty if there is no sine term.
  Eigen::MatrixXd constant;
  Eigen::MatrixXd quadratic;

  void field(ConstView x, View f) const override {
    multiply(a, x, f);
    if (b.rows() > 0) f.col(0).array() += angles(x).array().sin();
  }

  void multiplier_matrix(ConstView x, View h) const override {
    h = constant + x.col(0).cwiseAbs2().asDiagonal() * quadratic;
  }

  Derivative derivative(ConstView x, ConstView lambda) const override {
    Eigen::MatrixXd h = constant;
    multiplier_matrix(x, h);
    Eigen::VectorXd diagonal(x.rows());
    multiply(quadratic, lambda, diagonal, 2);
    diagonal.array() *= x.col(0).array();
    const Eigen::VectorXd cosines = angles(x).array().cos();
    return [this, h, diagonal, cosines](ConstView eta, ConstView delta, View result) {
      multiply(a, eta, result);
      if (b.rows() > 0) result += cosines.cwiseProduct(angles(eta));
      result -= diagonal.cwiseProduct(eta.col(0));
      multiply(h, delta, result, -1, 1);
    };
  }

 private:
  Eigen::VectorXd angles(ConstView x) const {
    Eigen::VectorXd result(b.rows());
    if (b.rows() > 0) multiply(b, x, result);
    return result;
  }
};

std::unique_ptr<Problem> make_equation(const Options& options, const Registry& /*registry*/) {
  const Data a = options.data("matrix");
  const Index n = a.rows();
  if (a.cols() != n || n < 3) options.fail("matrix", "must be square, with at least 3 rows");
  const auto shaped = [&](const char* key, Index cols) {
    Data data = options.data(key);
    if (data.rows() != n || data.cols() != cols) {
      options.fail(key,
                   fmt::format("must be {} × {}, not {} × {}", n, cols, data.rows(), data.cols()));
    }
    return data;
  };
  auto problem = std::make_unique<Problem>(level_set(graph_constraint(n - 2), n));
  auto form = std::make_shared<Equation>(problem->manifold().constraint());
  form->a = a;
  if (options.has("sine")) form->b = shaped("sine", n);
  form->constant = shaped("h", 2).to_dense().dense();
  form->quadratic.setZero(n, 2);
  if (options.has("h_quadratic")) form->quadratic = shaped("h_quadratic", 2).to_dense().dense();
  problem->offer<Lagrangian>(form);
  return problem;
}

}  // namespace

void add_constrained_equation(Registry& registry) {
  registry.add_problem(
      {.name = "constrained_equation",
       .help = "solve Ax + sin(Bx) = H(x)λ, with xₙ₋₁ = Σ(xⱼ + sin xⱼ) and xₙ = Σ(xⱼ + cos xⱼ) "
               "over j ≤ n − 2",
       .forms = {Lagrangian::form_name},
       .options = {{"matrix", Option::Type::array, "A, n × n", {}, true},
                   {"sine", Option::Type::array, "B, n × n; without it there is no sine term"},
                   {"h", Option::Type::array, "the constant part of H, n × 2", {}, true},
                   {"h_quadratic", Option::Type::array, "Q, n × 2, which adds diag(x²)·Q to H"}},
       .example = "matrix: {generator: gaussian, rows: 6}\n"
                  "h: {generator: gaussian, rows: 6, columns: 2, seed: 2}",
       .make = make_equation});
}

}  // namespace riemopt::problems
