// An implicit Lagrangian plugin, on a product of spheres with one multiplier for each block:
//   L(x, λ) = Ax + x³/4 − (λ + λ³/10)·x.
// Its derivatives are left to differences.
#include <riemopt/lagrangian.hpp>
#include <riemopt/riemopt.hpp>

using namespace riemopt;

class Cubic final : public Lagrangian {
 public:
  Cubic(const Manifold& manifold, Data a, std::vector<Index> blocks)
      : Lagrangian(manifold.constraint()), a_(std::move(a)), blocks_(std::move(blocks)) {}

  void value(ConstView x, ConstView lambda, View result) const override {
    multiply(a_, x, result);
    result.array() += x.array().cube() / 4;
    Index first = 0;
    for (Index i = 0; i < lambda.rows(); first += blocks_[i++]) {
      const double shift = lambda(i, 0) + std::pow(lambda(i, 0), 3) / 10;
      result.middleRows(first, blocks_[i]) -= shift * x.middleRows(first, blocks_[i]);
    }
  }

  // The Rayleigh quotient makes each block of L orthogonal to that of x.
  bool quotient_equations(ConstView x, ConstView lambda, View result) const override {
    Eigen::VectorXd l(x.rows());
    value(x, lambda, l);
    constraint().derivative(x, l, result);
    return true;
  }

 private:
  Data a_;
  std::vector<Index> blocks_;
};

static std::unique_ptr<Problem> make(const Options& options, const Registry& /*registry*/) {
  auto problem = std::make_unique<Problem>(spheres(options.integers("blocks")));
  const Data a = options.data("matrix");
  const Index n = problem->manifold().rows();
  if (a.rows() != n || a.cols() != n) options.fail("matrix", "must be square, and match `blocks`");
  problem->offer<Lagrangian>(
      std::make_shared<Cubic>(problem->manifold(), a, options.integers("blocks")));
  return problem;
}

RIEMOPT_PLUGIN(registry) {
  registry.add_problem(
      {.name = "cubic_lagrangian",
       .help = "an implicit cubic Lagrangian on a product of spheres",
       .forms = {Lagrangian::form_name},
       .options = {{"matrix", Option::Type::array, "any square A", {}, true},
                   {"blocks", Option::Type::integers, "block sizes", {}, true, {1}}},
       .example = "matrix: {generator: gaussian, rows: 7}\nblocks: [3, 4]",
       .make = make});
}
