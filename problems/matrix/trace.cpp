// tr X'AXN with a diagonal N: Brockett's cost, and with N = ±I an invariant subspace.
#include <fmt/core.h>

#include "matrix/entries.hpp"
#include "matrix/frame_problem.hpp"
#include "matrix/sylvester.hpp"
#include "matrix/weighted_trace.hpp"
#include "riemopt/linalg.hpp"
#include "riemopt/manifolds.hpp"

namespace riemopt::problems {
namespace {

class TraceProblem final : public FrameProblem {
 public:
  TraceProblem(const std::shared_ptr<const SymmetricOperator>& a, const Eigen::VectorXd& weights,
               bool quotient)
      : FrameProblem((quotient ? grassmann : stiefel)(a->size(), weights.size()),
                     weighted_trace(a, weights, quotient)),
        a_(a),
        weights_(weights),
        quotient_(quotient) {}

  bool maximises() const override { return quotient_ && weights_(0) < 0; }

  double scale(ConstView /*x*/) const override { return 2 * a_->norm() * weights_.norm(); }

  std::optional<Bound> bound(ConstView x) const override {
    Bound total{0, "exact"};
    for (const double sign : {1.0, -1.0}) {
      const std::vector<Index> columns = columns_by_weight(sign, false);
      if (columns.empty()) continue;
      const auto part = eigenvalue_sum_bound(ModifiedOperator(*a_, sign), x(Eigen::all, columns),
                                             sign * weights_(columns));
      if (!part) return std::nullopt;
      total = {total.value + part->value, total.method == "lanczos" ? total.method : part->method};
    }
    return total;
  }

  // An eigensolver is faster than any descent. If it missed a repeated eigenvalue, the bound shows
  // it, and the escape from that saddle mends it.
  std::vector<Attempt> plan() const override {
    return {{.solver = "trust_region", .start = "spectral"}};
  }

  bool start(std::string_view type, Index index, std::uint64_t /*seed*/, View x) const override {
    if (type != "spectral" || index > 0) return false;
    for (const double sign : {1.0, -1.0}) {
      const std::vector<Index> columns = columns_by_weight(sign, sign > 0);
      if (columns.empty()) continue;
      Eigen::VectorXd values(std::ssize(columns));
      Eigen::MatrixXd vectors(x.rows(), values.size());
      const SpectrumEnd end = sign > 0 ? SpectrumEnd::smallest : SpectrumEnd::largest;
      if (!extreme_eigenpairs(*a_, end, values, vectors, 5e-10)) Random(0).fill_normal(vectors);
      x(Eigen::all, columns) = vectors;
    }
    manifold().restore(x);
    return true;
  }

  // Columns of equal weight may turn into each other, so they become Ritz vectors.
  void canonicalise(View x) const override {
    for (const double sign : {1.0, -1.0}) {
      const std::vector<Index> columns = columns_by_weight(sign, sign > 0);
      for (auto first = columns.begin(); first != columns.end();) {
        const auto last = std::find_if(first, columns.end(),
                                       [&](Index j) { return weights_(j) != weights_(*first); });
        const std::vector<Index> group(first, last);
        Eigen::MatrixXd part = x(Eigen::all, group);
        if (group.size() > 1) rotate_to_ritz(ModifiedOperator(*a_, sign), part);
        if (group.size() == 1) fix_sign(part);
        x(Eigen::all, group) = part;
        first = last;
      }
    }
  }

  void explain(ConstView x, const Result& /*result*/, Report& report) const override {
    Eigen::MatrixXd product(x.rows(), x.cols());
    a_->apply(x, product);
    const Eigen::VectorXd values = frame_multipliers(x, product).diagonal();
    report_values("Eigenvalues, by column", values, report);
    Value::List pairs;
    for (const double value : values) pairs.emplace_back(std::vector{value, 0.0});
    report.details["eigenvalues"] = std::move(pairs);
  }

 private:
  /// The columns whose weight has that sign, heaviest first.
  std::vector<Index> columns_by_weight(double sign, bool with_zeros) const {
    std::vector<Index> columns;
    for (Index j = 0; j < weights_.size(); ++j) {
      if (sign * weights_(j) > 0 || (with_zeros && weights_(j) == 0)) columns.push_back(j);
    }
    std::ranges::stable_sort(columns, {}, [&](Index j) { return -sign * weights_(j); });
    return columns;
  }

  std::shared_ptr<const SymmetricOperator> a_;
  Eigen::VectorXd weights_;
  bool quotient_;
};

Data matrix_for(const Options& options, const char* key, Index columns) {
  Data a = options.data("matrix");
  if (columns > a.rows()) {
    options.fail(key,
                 fmt::format("asks for {} orthonormal columns, but the matrix has only {} rows",
                             columns, a.rows()));
  }
  return a;
}

}  // namespace

void add_trace_problems(Registry& registry) {
  const Option matrix{"matrix", Option::Type::array, "a symmetric A, dense or sparse", {}, true};
  registry.add_problem(
      {.name = "invariant_subspace",
       .help = "the subspace of the extreme eigenvalues: tr X'AX on the Grassmann manifold",
       .options =
           {matrix,
            {"dimension", Option::Type::integer, "the dimension of the subspace", {}, true, {1}},
            {.name = "which",
             .type = Option::Type::text,
             .help = "the end of the spectrum",
             .fallback = "smallest",
             .choices = {"smallest", "largest"}}},
       .example = "matrix: {generator: symmetric, rows: 20}\ndimension: 3",
       .make = [](const Options& options, const Registry&) {
         const Index p = options.integer("dimension");
         const auto a = matrix_for(options, "dimension", p);
         const double sign = options.text("which") == "smallest" ? 1 : -1;
         auto problem = std::make_unique<TraceProblem>(symmetric_operator(a),
                                                       Eigen::VectorXd::Constant(p, sign), true);
         problem->offer<Lagrangian>(std::make_shared<SubspaceLagrangian>(
             problem->manifold(), *problem->form<Objective>(), a, sign));
         return problem;
       }});
  registry.add_problem(
      {.name = "brockett",
       .help = "ordered eigenvectors: minimise tr X'AXN on the Stiefel manifold",
       .options =
           {matrix,
            {"weights", Option::Type::numbers, "the diagonal of N, of either sign", {}, true}},
       .example = "matrix: {generator: symmetric, rows: 20}\nweights: [3, 2, 1]",
       .make = [](const Options& options, const Registry&) {
         const std::vector<double> weights = options.numbers("weights");
         const Index p = std::ssize(weights);
         return std::make_unique<TraceProblem>(
             symmetric_operator(matrix_for(options, "weights", p)),
             Eigen::Map<const Eigen::VectorXd>(weights.data(), p), false);
       }});
}

}  // namespace riemopt::problems
