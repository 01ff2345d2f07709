#include "sparse/subproblem.hpp"

#include "common/two_spheres.hpp"
#include "riemopt/linalg.hpp"

namespace riemopt::solvers {

Eigen::VectorXd Subproblem::metric_times(const Eigen::VectorXd& v) const {
  Eigen::VectorXd result(v.size());
  for (int i = 0; i < 2; ++i) form_.sides[i].apply_metric(form_.part(v, i), form_.part(result, i));
  return result;
}

void Subproblem::extend(const Eigen::VectorXd& v) {
  for (int i = 0; i < 2; ++i) {
    const Eigen::VectorXd zero = Eigen::VectorXd::Zero(v.size());
    Direction next{zero, zero, zero};
    form_.part(next.vector, i) = form_.part(v, i);
    const double length = norm(next.vector);
    for (int pass = 0; pass < 2; ++pass) {
      for (const Direction& other : bases_[i])
        add_scaled(-dot(other.metric, next.vector), other.vector, next.vector);
    }
    form_.sides[i].apply_metric(form_.part(next.vector, i), form_.part(next.metric, i));
    const double square = dot(next.vector, next.metric);
    if (!(norm(next.vector) > 1e-12 * length && square > 0)) continue;
    next.vector /= std::sqrt(square);
    next.metric /= std::sqrt(square);
    majorant_->apply(next.vector, next.image);
    ++work_.evaluations;
    bases_[i].push_back(std::move(next));
  }
}

void Subproblem::project(Eigen::VectorXd& x) {
  const Index split = std::ssize(bases_[0]);
  const Index size = split + std::ssize(bases_[1]);
  const auto direction = [&](Index j) -> const Direction& {
    return j < split ? bases_[0][j] : bases_[1][j - split];
  };
  Eigen::MatrixXd negated(size, size);
  for (Index j = 0; j < size; ++j) {
    for (Index i = 0; i <= j; ++i)
      negated(i, j) = negated(j, i) = -dot(direction(i).vector, direction(j).image);
  }
  Eigen::VectorXd coefficients = Eigen::VectorXd::Ones(size);
  double t = (multipliers_(1) - multipliers_(0)) / 2;
  // With x alone there is nothing to choose but a sign, and that can wait.
  if (size > 2) maximise_on_two_spheres(negated, split, t, coefficients);
  x.setZero();
  residual_ = x;
  for (Index j = 0; j < size; ++j) {
    add_scaled(coefficients(j), direction(j).vector, x);
    add_scaled(coefficients(j), direction(j).image, residual_);
  }
  for (int i = 0; i < 2; ++i) multipliers_(i) = dot(form_.part(x, i), form_.part(residual_, i));
  for (Index j = 0; j < size; ++j)
    add_scaled(-multipliers_(j < split ? 0 : 1) * coefficients(j), direction(j).metric, residual_);
}

bool Subproblem::factor(double shift) {
  ++work_.counts["factorisations"];
  return majorant_->factor(multipliers_.array() - shift);
}

bool Subproblem::solve(Eigen::VectorXd& x) {
  const double size = majorant_->reweight(x);
  if (size == 0) return true;
  const double rounding = 2e-13 * size * x.squaredNorm();
  const Eigen::VectorXd start = x;
  bases_ = {};
  multipliers_.setZero();
  extend(x);
  project(x);
  const double first_value = multipliers_.sum();
  const double goal = std::max(1e-6 * norm(residual_), 1e-14 * size * norm(x));
  // The shift that is needed is about the decrease to come, which is about the last one.
  double shift = last_decrease_ > 0 ? 3 * last_decrease_ : norm(residual_);
  Eigen::VectorXd probe;
  bool proven = false;
  double previous = HUGE_VAL;
  for (int round = 0; round < 100; ++round) {
    poll();
    const double error = norm(residual_);
    if (error <= goal || round > 60) {
      proven = factor(rounding);
      if (proven) break;
      // A better direction exists that the residual does not show: this is the hard case.
      if (probe.size() == 0) random_.fill_normal(probe = x);
    }
    // Refactor only when the last factors have stopped giving two digits a round.
    if (round == 0 || error <= goal || round > 60 || error > 0.03 * previous) {
      shift = std::max(round == 0 ? shift : std::min(shift / 30, error), rounding);
      for (int tries = 0; !factor(shift); ++tries, shift *= 6) {
        if (tries == 60)
          throw std::runtime_error("amq's subproblem is singular; use a ridge above 0");
      }
    }
    previous = error;
    if (bases_[0].size() + bases_[1].size() > 24) {
      bases_ = {};
      extend(x);
    }
    Eigen::VectorXd balance = metric_times(x);
    form_.part(balance, 1) *= -1;
    if (probe.size() > 0) probe = metric_times(probe.normalized());
    for (Eigen::VectorXd* v : {&residual_, &balance, &probe}) {
      if (v->size() == 0) continue;
      majorant_->solve(*v);
      extend(*v);
    }
    project(x);
  }
  last_decrease_ = first_value - multipliers_.sum();
  // The minimiser is fixed only up to its sign.
  if (dot(x, start) < 0) x *= -1;
  return proven;
}

}  // namespace riemopt::solvers
