#include "linalg/plain_search.hpp"

#include "riemopt/linalg.hpp"

namespace riemopt::detail {
namespace {

/// Below this many multiplications a row, orthogonalisation costs more than a product. A polynomial
/// of the matrix then does the work of several steps for one orthogonalisation.
constexpr double cheap_row = 40;
constexpr Index least_filtered_size = 2000;
constexpr Index greatest_degree = 11;
/// The polynomial may grow to this at the least eigenvalue, without drowning the others.
constexpr double greatest_gain = 1e3;

}  // namespace

PlainSearch::PlainSearch(const SymmetricOperator& a, double sign, Index count, double tolerance)
    : a_(a), sign_(sign), count_(count), tolerance_(tolerance), factor_(sign / a.norm()) {
  // A longer basis restarts less, until it costs more memory or time than the products do.
  const bool dear = a.size() <= 200'000 && a.product_cost() >= 50 * static_cast<double>(a.size());
  lanczos_.emplace(Lanczos::Setup{.size = a.size(),
                                  .apply = [this](ConstView x, View y) { apply(x, y); },
                                  .tolerance = [tolerance](double) { return tolerance; },
                                  .spare = dear ? 40 : 20});
}

void PlainSearch::apply(ConstView x, View y) {
  products_ += degree_;
  a_.apply(x, y);
  add_scaled(offset_, x, y, -factor_);
  if (degree_ == 1) return;
  terms_.col(0) = x;
  terms_.col(1) = y;
  for (Index k = 2; k <= degree_; ++k) {
    auto next = terms_.col(k % 2);
    const auto last = terms_.col(1 - k % 2);
    a_.apply(last, y);
    next = 2 * offset_ * last - 2 * factor_ * y.col(0) - next;
  }
  y = terms_.col(degree_ % 2);
}

// A short run shows where the wanted eigenvalues end. The polynomial stays within ±1 from there to
// the other end of the spectrum. Its degree is odd, so that any eigenvalue beyond ranks last.
void PlainSearch::choose_filter() {
  Index steps = 2 * count_ + 20;
  if (lanczos_->find(count_, steps) || lanczos_->found() > 0) return;
  const Eigen::VectorXd ritz = -a_.norm() * lanczos_->ritz_values();
  if (ritz.size() <= count_ + 1) return;
  const double spread = ritz(ritz.size() - 1) - ritz(0);
  const double high = ritz(ritz.size() - 1) + 0.02 * spread;
  const double low = ritz(count_) + 0.01 * (high - ritz(count_));
  const double half = (high - low) / 2;
  const double affordable = std::acosh(greatest_gain) / std::acosh(1 + (low - ritz(0)) / half);
  if (!(affordable >= 3)) return;
  degree_ = (static_cast<Index>(std::min<double>(affordable, greatest_degree)) - 1) | 1;
  offset_ = (high + low) / 2 / half;
  factor_ = sign_ / half;
  terms_.resize(a_.size(), 2);
  const double tolerance = tolerance_ * a_.norm() / spread;
  lanczos_.emplace(Lanczos::Setup{
      .size = a_.size(),
      .apply = [this](ConstView x, View y) { apply(x, y); },
      .tolerance = [tolerance](double value) { return tolerance * std::max(value - 1, 1e-2); }});
}

bool PlainSearch::run(Index products) {
  if (products_ == 0 && a_.size() >= least_filtered_size &&
      a_.product_cost() < cheap_row * static_cast<double>(a_.size())) {
    choose_filter();
  }
  Index budget = products / degree_;
  if (lanczos_->found() < count_ && !lanczos_->find(count_, budget)) return false;
  while (lanczos_->may_have_missed(count_, budget)) {
    if (budget <= 0 || !lanczos_->find(count_, budget)) return false;
  }
  return true;
}

bool PlainSearch::find_more(Index count, Index products) {
  Index budget = products / degree_;
  return lanczos_->find(count, budget);
}

}  // namespace riemopt::detail
