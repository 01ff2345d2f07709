#include <fmt/core.h>

#include "common/trust_region.hpp"
#include "tensor/entries.hpp"
#include "tensor/homotopy.hpp"

namespace riemopt::solvers {
namespace {

/// One step lists the eigenvectors and moves to the best. Any further ones polish it.
class Enumerate final : public Solver {
 public:
  explicit Enumerate(const SolverContext& context)
      : context_(context),
        form_(*context.problem.form<TensorRatio>()),
        descent_(context.problem.manifold(), form_, context.retraction, context.work) {
    if (form_.denominator() == nullptr)
      throw Error("enumerate needs an eigenproblem, not a polynomial model");
    for (const SymmetricTensor* tensor : {&form_.numerator(), form_.denominator()}) {
      const bool implicit = tensor != &form_.numerator() && tensor->is_norm();
      if (!implicit && !tensor->visit([](std::span<const int>, double) {}))
        throw Error("enumerate needs tensors that can list their entries");
    }
    const double classes = eigenvector_classes(*form_.denominator());
    if (classes > context.options.number("max_classes")) {
      throw Error(
          fmt::format("this tensor has {:.3g} classes of eigenvectors, which is beyond enumerate's "
                      "`max_classes` of {}",
                      classes, context.options.integer("max_classes")));
    }
  }

  void initialise(Iterate& iterate) override {
    descent_.initialise(iterate);
    iterate.searching = true;
  }

  bool step(Iterate& iterate) override {
    if (!iterate.searching) return descent_.step(iterate);
    const SymmetricTensor& b = *form_.denominator();
    const Enumeration list = enumerate_eigenvectors(form_.numerator(), b, context_.random);
    context_.work.counts["classes"] = static_cast<Index>(eigenvector_classes(b));
    context_.work.counts["classes_found"] = list.found;
    iterate.complete = list.complete && !list.real.empty() && is_definite(b);

    double least = iterate.complete ? HUGE_VAL : iterate.cost;
    const auto local = form_.local();
    for (const Eigen::VectorXd& x : list.real) {
      // With an odd order, −x has the eigenvalue −λ.
      for (int copy = 0; copy <= b.order() % 2; ++copy) {
        const Array& point = iterate.critical_points.emplace_back(copy == 0 ? x : -x);
        const double cost = local->move_to(point.view());
        if (cost >= least) continue;
        least = cost;
        iterate.x = point.view();
      }
    }
    descent_.initialise(iterate);
    iterate.searching = false;
    if (iterate.complete) iterate.bound = Bound{least, "enumeration"};
    return true;
  }

 private:
  /// The least eigenvalue is the least ratio only if B is positive on the whole sphere.
  bool is_definite(const SymmetricTensor& b) {
    bool diagonal = true;
    b.visit([&](std::span<const int> index, double value) {
      diagonal = diagonal && (value == 0 || index.front() == index.back());
    });
    const Index n = b.dimension();
    if (diagonal) {
      for (Index i = 0; i < n; ++i) diagonal = diagonal && b.value(Eigen::VectorXd::Unit(n, i)) > 0;
      return diagonal;
    }
    const Enumeration own = enumerate_eigenvectors(b, *norm_tensor(b.order(), n), context_.random);
    return own.complete &&
           std::ranges::all_of(own.real, [&](const Eigen::VectorXd& x) { return b.value(x) > 0; });
  }

  SolverContext context_;
  const TensorRatio& form_;
  TrustRegion descent_;
};

}  // namespace

void add_enumerate(Registry& registry) {
  registry.add_solver(
      {"enumerate",
       "every eigenpair of a small tensor by homotopy continuation, with their count as proof",
       TensorRatio::form_name,
       {{"max_classes",
         Option::Type::integer,
         "refuse a problem with more paths than this",
         20000,
         false,
         {1}}},
       make_solver<Enumerate>});
}

}  // namespace riemopt::solvers
