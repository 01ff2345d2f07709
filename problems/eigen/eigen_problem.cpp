#include "eigen/eigen_problem.hpp"

#include <fmt/core.h>

#include <mutex>

#include "eigen/eigen_lagrangian.hpp"
#include "eigen/locate.hpp"

namespace riemopt::problems {
namespace {

/// What the problems for all the eigenpairs share.
struct Pencil {
  MatrixPolynomial polynomial;
  EigenRequest request;
  std::shared_ptr<const Rays> rays;
};

struct Found {
  Complex value;
  double residual = 0;
  VectorXcd right;
  VectorXcd left;
};

std::string complex_text(Complex z) {
  if (z.imag() == 0) return fmt::format("{:.12g}", z.real());
  return fmt::format("{:.12g} {} {:.12g}i", z.real(), z.imag() < 0 ? '-' : '+', std::abs(z.imag()));
}

void add_vector_columns(const VectorXcd& v, const std::string& name, Table& table) {
  table.columns.push_back({name + "_real", {}, Array(v.real()).values});
  table.columns.push_back({name + "_imag", {}, Array(v.imag()).values});
}

/// Rewrites the report for all the pairs so far, nearest first.
void report_pairs(const std::vector<Found>& found, Complex target, Report& report) {
  constexpr std::size_t most_lines = 20;
  Table values{"eigenvalues", {{"real"}, {"imag"}, {"residual"}}};
  Table vectors{"eigenvectors"};
  report.details = Value::Map{};
  report.summary = {
      fmt::format("Eigenvalues by distance from {}, with backward errors:", complex_text(target))};
  for (std::size_t k = 0; k < found.size(); ++k) {
    const auto& [value, residual, right, left] = found[k];
    report.details["eigenvalues"].push_back(std::vector{value.real(), value.imag()});
    report.details["residuals"].push_back(residual);
    values.columns[0].numbers.push_back(value.real());
    values.columns[1].numbers.push_back(value.imag());
    values.columns[2].numbers.push_back(residual);
    add_vector_columns(right, fmt::format("x{}", k + 1), vectors);
    if (left.size() > 0) add_vector_columns(left, fmt::format("left{}", k + 1), vectors);
    if (k < most_lines)
      report.summary.push_back(fmt::format("  {:<44}{:.1e}", complex_text(value), residual));
  }
  if (found.size() > most_lines)
    report.summary.push_back(fmt::format("  and {} more", found.size() - most_lines));
  report.tables = {std::move(values), std::move(vectors)};
}

class EigenProblem final : public Problem {
 public:
  /// `pending` holds the located pairs still to refine, and is empty for the first problem.
  EigenProblem(const std::shared_ptr<const Pencil>& pencil, std::vector<Found> earlier,
               std::optional<Located> pending)
      : Problem(pencil->rays),
        pencil_(pencil),
        rays_(*pencil->rays),
        earlier_(std::move(earlier)),
        located_(std::move(pending)),
        form_(std::make_shared<EigenLagrangian>(
            pencil->polynomial, rays_, pencil->request.normal_as_left_inverse,
            located_ ? located_->pairs.front().value : pencil->request.target)) {
    offer<Lagrangian>(form_);
  }

  Measurement measure(ConstView x) const override {
    const EigenLagrangian::Fit fit = form_->fit(x);
    return {std::abs(fit.eigenvalue - pencil_->request.target), fit.error};
  }

  double scale(ConstView x) const override { return form_->fit(x).scale; }

  Array multipliers(ConstView x) const override {
    const Complex lambda = form_->fit(x).eigenvalue;
    return Array(Eigen::Vector2d(lambda.real(), lambda.imag()));
  }

  // The located pair is usually exact already. If not, a few steps take it to rounding level,
  // and the user's tolerance judges the outcome.
  std::vector<Attempt> plan() const override {
    const Value polish = Value::Map{{"type", "rqi"}, {"tolerance", 2e-14}, {"max_iterations", 3}};
    return {{.solver = Value::List{polish, "rqi"}, .start = "spectral", .escape = false}};
  }

  bool start(std::string_view type, Index index, std::uint64_t /*seed*/, View x) const override {
    if (index > 0) return false;
    const EigenRequest& request = pencil_->request;
    const bool locate = type == "spectral" || request.count > 1;
    Random random(0);
    rays_.random_point(random, x);
    if (locate && located().pairs.empty()) return true;
    if (locate) rays_.set_vector(x, 0, located().pairs.front().vector);
    if (!locate || request.two_sided) {
      // Inverse iteration, which a real shift keeps real only from a real start.
      const Complex shift = locate ? located().pairs.front().value : request.target;
      const MatrixPolynomial::Factors factors(pencil_->polynomial, shift);
      for (Index side = locate ? 1 : 0; side < rays_.count(); ++side) {
        VectorXcd v = locate ? VectorXcd(rays_.vector(x, 0).conjugate()) : rays_.vector(x, side);
        for (int round = 0; round < 3; ++round) {
          if (round > 0 && !locate) v = combine(pencil_->polynomial.images(v, side == 1), shift, 1);
          factors.solve(v, side == 1);
          v.normalize();
          if (locate) break;
        }
        rays_.set_vector(x, side, std::move(v));
      }
    }
    rays_.restore(x);
    return true;
  }

  void canonicalise(View x) const override {
    for (Index side = 0; rays_.normal().size() == 0 && side < rays_.count(); ++side) {
      VectorXcd v = rays_.vector(x, side);
      fix_phase(v, pencil_->polynomial.is_real() ? 1e-14 : 0);
      rays_.set_vector(x, side, std::move(v));
    }
  }

  // The user's second vector is the left eigenvector, which is the conjugate of ours.
  Point present(ConstView x) const override {
    VectorXcd z = complex_of(x);
    z.tail(z.size() - rays_.length()).imag() *= -1;
    return {Array(z.real()), z.imag().isZero(0) ? Array() : Array(z.imag())};
  }

  void accept(const Point& point, View x) const override {
    VectorXcd z = flat(point.real.view()).cast<Complex>();
    if (point.imaginary.rows > 0) z.imag() = flat(point.imaginary.view());
    z.tail(z.size() - rays_.length()).imag() *= -1;
    x = parts_of(z);
  }

  void explain(ConstView x, const Result& /*result*/, Report& report) const override {
    report_pairs(with_answer(x), pencil_->request.target, report);
    const std::lock_guard lock(mutex_);
    if (!earlier_.empty() || !located_) return;
    if (!located_->converged) {
      report.warnings.emplace_back(
          "the search by shift and invert did not converge, so nearer eigenvalues may exist");
    }
    if (std::ssize(located_->pairs) < pencil_->request.count) {
      report.warnings.push_back(
          fmt::format("only {} finite eigenvalues were found", located_->pairs.size()));
    }
  }

  std::unique_ptr<Problem> next(ConstView x) const override {
    if (pencil_->request.count == 1 || located().pairs.size() <= 1) return nullptr;
    // A start of the user's may have led to any of the located pairs.
    Located rest = located();
    const Complex lambda = form_->fit(x).eigenvalue;
    const VectorXcd right = rays_.vector(x, 0).normalized();
    rest.pairs.erase(std::ranges::min_element(rest.pairs, {}, [&](const Eigenpair& pair) {
      const double apart = 1 - std::abs(right.dot(pair.vector.normalized()));
      return std::abs(pair.value - lambda) + apart * std::abs(lambda - pencil_->request.target);
    }));
    return std::make_unique<EigenProblem>(pencil_, with_answer(x), std::move(rest));
  }

 private:
  const Located& located() const {
    const std::lock_guard lock(mutex_);
    if (!located_)
      located_ =
          locate_eigenpairs(pencil_->polynomial, pencil_->request.target, pencil_->request.count);
    return *located_;
  }

  std::vector<Found> with_answer(ConstView x) const {
    const EigenLagrangian::Fit fit = form_->fit(x);
    Found answer{fit.eigenvalue, fit.error > 0 ? fit.error / fit.scale : 0, rays_.vector(x, 0), {}};
    if (rays_.count() == 2) answer.left = rays_.vector(x, 1).conjugate();
    std::vector<Found> found = earlier_;
    const auto later = std::ranges::find_if(found, [&](const Found& other) {
      return is_nearer(answer.value, other.value, pencil_->request.target);
    });
    found.insert(later, std::move(answer));
    return found;
  }

  std::shared_ptr<const Pencil> pencil_;
  const Rays& rays_;
  std::vector<Found> earlier_;
  mutable std::mutex mutex_;
  mutable std::optional<Located> located_;  // Computed on first use: a given start needs none.
  std::shared_ptr<const EigenLagrangian> form_;
};

}  // namespace

std::unique_ptr<Problem> make_eigen_problem(MatrixPolynomial polynomial, EigenRequest request,
                                            bool real_spectrum) {
  auto rays = std::make_shared<Rays>(polynomial.size(), request.two_sided ? 2 : 1, request.normal,
                                     real_spectrum);
  const auto pencil = std::make_shared<const Pencil>(
      Pencil{std::move(polynomial), std::move(request), std::move(rays)});
  return std::make_unique<EigenProblem>(pencil, std::vector<Found>(), std::nullopt);
}

}  // namespace riemopt::problems
