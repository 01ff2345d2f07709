#include "linalg/symmetric_spectrum.hpp"

#include <algorithm>
#include <limits>
#include <numeric>
#include <utility>

#include "base/stop.hpp"
#include "linalg/plain_search.hpp"
#include "linalg/proof_budget.hpp"
#include "linalg/term_sizes.hpp"
#include "riemopt/linalg.hpp"

namespace riemopt::detail {
namespace {

constexpr double machine_epsilon = std::numeric_limits<double>::epsilon();
/// Plain Lanczos stops at this residual beside ‖A‖, which meets the default tolerance.
constexpr double plain_tolerance = 5e-10;
/// Pairs are kept if their residuals are this small beside their own terms, which is what graded
/// matrices need. The values then have about twice as many digits.
constexpr double accepted_residual = 1e-7;
/// Shift and invert is refined until its residuals are this small beside their terms.
constexpr double refined_residual = 1e-13;
/// A vector that both matrices shrink to this share of its terms makes the pencil singular.
constexpr double common_null = 1e-13;
/// Up to this size LAPACK is as fast as any iteration.
constexpr Index always_by_lapack = 250;
/// A first shift stands this far from a possible eigenvalue, beside a typical diagonal entry.
constexpr double first_offset = 1e-12;

/// The most steps from a far vertex to any other, or a little less. Information crosses one edge
/// in a product, so plain Lanczos needs several times that many.
Index graph_diameter(const SparseColumns& a) {
  const std::size_t n = a.starts.size() - 1;
  std::vector<int> queue;
  std::vector<int> depth;
  int far = 0;
  for (std::size_t j = 0; j < n; ++j) {
    if (a.starts[j + 1] - a.starts[j] > a.starts[far + 1] - a.starts[far])
      far = static_cast<int>(j);
  }
  for (int sweep = 0; sweep < 2; ++sweep) {
    queue.assign(1, far);
    depth.assign(n, -1);
    depth[far] = 0;
    for (std::size_t next = 0; next < queue.size(); ++next) {
      far = queue[next];
      for (int e = a.starts[far]; e < a.starts[far + 1]; ++e) {
        if (depth[a.rows[e]] >= 0) continue;
        depth[a.rows[e]] = depth[far] + 1;
        queue.push_back(a.rows[e]);
      }
    }
  }
  return depth[far];
}

}  // namespace

class SymmetricSpectrum::Search {
 public:
  Search(Data a, std::shared_ptr<const SymmetricOperator> product, std::optional<Data> b,
         double sign)
      : a_(std::move(a)),
        product_(std::move(product)),
        b_(std::move(b)),
        sign_(sign),
        n_(a_.rows()) {}

  bool find(std::optional<double> target, Index count) {
    target_ = target;
    count_ = count;
    try {
      converged_ = target ? by_lapack() || by_inverse() : find_lowest();
    } catch (const Stopped&) {
      if (Lanczos* lanczos = iteration()) vectors = lanczos->best_vectors(count_);
      throw;
    }
    return converged_;
  }

  const Proof& prove() {
    if (proof_) return *proof_;
    if (!converged_) return proof_.emplace(Proof{.reason = "the eigenvalues did not converge"});
    const double work = plain_ ? static_cast<double>(plain_->products()) * product_step() : 0;
    const bool all = all_values_.size() == n_;
    const std::string obstacle = inverse_ || all ? "" : obstacle_to_proof(pencil(), work);
    proof_ = obstacle.empty() ? count_and_complete() : Proof{.reason = obstacle};
    return *proof_;
  }

  bool converged() const { return converged_; }

  Eigen::VectorXd values;
  Eigen::MatrixXd vectors;

 private:
  const SymmetricPencil& pencil() {
    if (!pencil_) pencil_.emplace(a_, b_ ? &*b_ : nullptr);
    return *pencil_;
  }
  const TermSizes& sizes() {
    if (!sizes_) sizes_.emplace(a_);
    return *sizes_;
  }
  const TermSizes& mass_sizes() {
    if (!mass_sizes_) mass_sizes_.emplace(*b_);
    return *mass_sizes_;
  }
  Lanczos* iteration() { return inverse_ ? &*inverse_ : plain_ ? &plain_->lanczos() : nullptr; }
  double product_step() const { return product_->product_cost() + 6 * static_cast<double>(n_); }
  Index expected_solves() const { return 20 + 4 * count_; }
  double merit(double value) const { return target_ ? std::abs(value - *target_) : value; }

  bool find_lowest() {
    if (b_) return by_inverse();
    if (by_lapack()) return true;
    if (lapack_failed_) return by_inverse();
    Index patience = n_;
    if (a_.is_sparse()) {
      // Where the graph has a small diameter, as in three dimensions, factors are full and plain
      // iteration is quick. It then goes first, since the analysis alone would cost a good part.
      const Index diameter = graph_diameter(a_.sparse());
      const Index estimate = std::max<Index>(300, 12 * diameter) + 30 * count_;
      if (diameter * diameter < n_ && n_ > 2000 && by_products(2 * estimate)) return true;
      const double inverse_cost = pencil().cost(expected_solves()) + pencil().cost();
      const bool fits = pencil().bytes() < 0.7 * memory_limit();
      patience = static_cast<Index>(std::min(inverse_cost / product_step(), 1e6));
      if (!fits || inverse_cost > 100 * proof_allowance) return by_products(1'000'000, true);
      if (patience < estimate) patience = 0;
    }
    if (patience > 0 && by_products(patience)) return true;
    if (!a_.is_sparse() && by_lapack(true)) return true;
    return by_inverse();
  }

  /// Takes the Ritz pairs of the span of x, which is nearly orthonormal in B. Returns their largest
  /// residual beside its terms, or any figure below `enough` if that is cheaper to show.
  double accept(Eigen::MatrixXd x, double enough) {
    const Index k = x.cols();
    Eigen::MatrixXd image(n_, k);
    Eigen::MatrixXd small(k, k);
    Eigen::MatrixXd rotation(k, k);
    Eigen::VectorXd ritz(k);
    product_->apply(x, image);
    multiply_transposed(x, image, small);
    symmetric_eigen(sign_ * (small + small.transpose()) / 2, ritz, rotation);
    std::vector<Index> order(static_cast<std::size_t>(k));
    std::iota(order.begin(), order.end(), 0);
    std::ranges::stable_sort(order, {}, [&](Index j) { return merit(ritz(j)); });
    all_values_ = ritz(order);
    small = rotation(Eigen::all, order);
    all_vectors_.resize(n_, k);
    multiply(x, small, all_vectors_);
    multiply(image, small, x, sign_);
    values = all_values_.head(std::min(k, count_));
    vectors = all_vectors_.leftCols(values.size());

    if (b_) multiply(*b_, all_vectors_, image);
    residual_squares_.resize(k);
    double worst = 0;
    for (Index j = 0; j < k; ++j) {
      const auto v = all_vectors_.col(j);
      auto residual = x.col(j);
      add_scaled(-all_values_(j), b_ ? image.col(j) : v, residual);
      // In the norm of B⁻¹. Its diagonal stands for B, with a wide margin.
      residual_squares_(j) =
          b_ ? 1e4 * residual.cwiseProduct(mass_units_).squaredNorm() : dot(residual, residual);
      double terms = sizes().lightest() * norm(v);
      if (j >= count_ || norm(residual) <= enough * terms) continue;
      terms += norm(sizes().product(v)) +
               std::abs(all_values_(j)) * (b_ ? norm(mass_sizes().product(v)) : 1);
      if (!(norm(residual) <= worst * terms)) worst = norm(residual) / terms;
    }
    return worst;
  }

  bool by_lapack(bool at_any_size = false) {
    const bool small = target_ ? n_ <= 40 : n_ <= always_by_lapack;
    const bool many = (a_.is_sparse() ? 3 : 8) * count_ >= n_;
    if (b_ || !(small || many || at_any_size)) return false;
    require_memory(32 * static_cast<double>(n_) * static_cast<double>(n_), "a dense eigenproblem");
    // A few more let the proof step over a cluster.
    Eigen::VectorXd found(target_ ? n_ : std::min(n_, count_ + 4));
    Eigen::MatrixXd x(n_, found.size());
    symmetric_eigen(sign_ * a_.to_dense().dense(), found, x);
    plain_.reset();
    lapack_failed_ = !(accept(std::move(x), accepted_residual) <= accepted_residual);
    return !lapack_failed_;
  }

  bool by_products(Index products, bool at_any_accuracy = false) {
    if (plain_too_rough_ && !at_any_accuracy) return false;
    if (product_->norm() == 0) return accept(Eigen::MatrixXd::Identity(n_, count_), 1) <= 1;
    if (!plain_) plain_.emplace(*product_, sign_, count_, plain_tolerance);
    const bool finished = plain_->run(products);
    if (!finished && !at_any_accuracy) return false;
    const Lanczos& lanczos = plain_->lanczos();
    plain_too_rough_ = !(accept(lanczos.best_vectors(std::max(count_, lanczos.found())),
                                accepted_residual) <= accepted_residual);
    return finished && (!plain_too_rough_ || at_any_accuracy);
  }

  /// The number of eigenvalues below a shift, up to a constant if B is singular.
  std::optional<Index> below(const SymmetricFactorisation* factors) const {
    const std::optional<Index> count =
        factors != nullptr ? factors->negative_eigenvalues() : std::nullopt;
    return count && sign_ < 0 ? n_ - *count : count;
  }
  std::optional<Index> count_below(double shift) {
    return below(pencil().factorise(sign_ * shift).get());
  }

  /// Factors at a shift. False if it is too near an eigenvalue, or above one of the lowest.
  bool move_shift(double shift) {
    auto factors = pencil().factorise(sign_ * shift, expected_solves());
    const std::optional<Index> count = below(factors.get());
    if (!count || (!target_ && *count > 0)) return false;
    factors_ = std::move(factors);
    shift_ = shift;
    below_shift_ = *count;
    return true;
  }

  /// The ratios of the rows of A to those of B, which say what eigenvalues are large.
  std::vector<double> row_ratios() {
    std::vector<double> ratios;
    for (Index i = 0; i < n_; ++i) {
      const double row = std::max(std::abs(sizes().diagonal()(i)), sizes().radii()(i));
      const double mass = b_ ? mass_sizes().diagonal()(i) : 1;
      if (row > 0 && mass > 0) ratios.push_back(row / mass);
    }
    if (ratios.empty()) ratios.push_back(1);
    return ratios;
  }

  void choose_shift() {
    std::vector<double> ratios = row_ratios();
    std::ranges::nth_element(ratios, ratios.begin() + std::ssize(ratios) / 4);
    const double typical = ratios[ratios.size() / 4];
    softest_ = std::ranges::min(ratios);
    // Most matrices of interest are semidefinite, and their lowest eigenvalues near zero.
    double base = target_.value_or(0);
    const double gershgorin = (sign_ * sizes().diagonal() - sizes().radii()).minCoeff();
    if (!target_ && !b_) base = std::max(base, gershgorin);
    if (target_ && move_shift(base)) return;
    double offset = first_offset * std::max(typical, std::abs(base));
    if ((target_ || (sign_ * sizes().diagonal()).minCoeff() >= 0) && move_shift(base - offset))
      return;
    if (!target_ && !b_ && gershgorin < -offset && gershgorin > -100 * typical) base = gershgorin;
    for (int attempt = 0; attempt < 16; ++attempt) {
      offset *= target_ ? 30 : 1e3;
      if (move_shift(base - offset)) return;
    }
    if (target_) refuse_singular();
    throw Error(
        "the eigenvalues have no end on that side: `mass` is singular, and on its null space "
        "`matrix` is singular or has the wrong sign");
  }

  [[noreturn]] static void refuse_singular() {
    throw Error(
        "the pencil is singular: its two matrices have a null vector in common, so every number is "
        "an eigenvalue; remove the variables that nothing holds");
  }

  /// Rounding may let a singular pencil be factored. A solve then returns the common null vector.
  void require_regular() {
    Eigen::VectorXd x(n_);
    Eigen::VectorXd image(n_);
    Random(0, 2).fill_uniform(x);
    factors_->solve(x);
    x /= norm(x);
    const auto vanishes = [&](const TermSizes& terms) {
      return norm(image) <= common_null * (norm(terms.product(x)) + terms.lightest());
    };
    multiply_transposed(*b_, x, image);
    if (!vanishes(mass_sizes())) return;
    product_->apply(x, image);
    if (vanishes(sizes())) refuse_singular();
  }

  void apply_inverse(ConstView x, View y) const {
    add_scaled(sign_, x, y, 0);
    factors_->solve(y);
  }

  void begin_inverse() {
    Lanczos::Setup setup{.size = n_,
                         .apply = [this](ConstView x, View y) { apply_inverse(x, y); },
                         .inverse = true,
                         .by_magnitude = true};
    // A residual ρ of the inverse at μ is one of ρ/μ² in A. Near the shift, little is needed.
    setup.tolerance = [this](double value) {
      const double relative = 0.2 * refined_residual * softest_ * std::abs(value);
      return std::abs(value) * std::clamp(relative, 0.2 * refined_residual, 1e-3);
    };
    if (b_) {
      setup.mass = [this](ConstView x, View y) { multiply_transposed(*b_, x, y); };
      setup.start_weights = mass_units_;
    }
    inverse_.emplace(std::move(setup));
  }

  /// A shift far below a cluster separates it badly. The Ritz values show a better one.
  bool approach_lowest() {
    const Eigen::VectorXd& ritz = inverse_->ritz_values();
    if (target_ || inverse_->found() > 0 || ritz.size() <= count_) return false;
    const double lowest = shift_ + 1 / ritz(0);
    for (double gap = 1 / ritz(count_) - 1 / ritz(0); gap > 0 && gap < (lowest - shift_) / 2;
         gap *= 8) {
      if (move_shift(lowest - gap)) return true;
    }
    return false;
  }

  /// Takes what shift and invert has found. Steps of inverse iteration remove what rounding left in
  /// the null space of B, or in stiff rows.
  bool accept_inverse() {
    double worst =
        accept(inverse_->best_vectors(std::max(count_, inverse_->found())), refined_residual);
    // A constraint's multiplier needs two steps, of which the first may gain nothing.
    Eigen::MatrixXd best;
    double least = HUGE_VAL;
    for (int step = 0; step < 3 && !(worst <= refined_residual); ++step) {
      if (step > (b_ ? 1 : 0) && !(worst < least / 10)) break;
      if (worst < least) best = all_vectors_;
      least = std::min(least, worst);
      Eigen::MatrixXd x = all_vectors_;
      Eigen::VectorXd image(n_);
      Eigen::VectorXd along(x.cols());
      const auto weigh = [&](Index j) {
        if (b_) multiply(*b_, x.col(j), image);
        if (!b_) image = x.col(j);
      };
      // Those nearest to the shift go first, since they leak into the others.
      for (Index j = 0; j < x.cols(); ++j) {
        weigh(j);
        apply_inverse(image, x.col(j));
        for (int pass = 0; pass < 2 && j > 0; ++pass) {
          weigh(j);
          multiply_transposed(x.leftCols(j), image, along.head(j));
          multiply(x.leftCols(j), along.head(j), x.col(j), -1, 1);
        }
        weigh(j);
        x.col(j) /= std::sqrt(dot(x.col(j), image));
      }
      if (!x.allFinite()) break;
      worst = accept(std::move(x), refined_residual);
    }
    if (least < HUGE_VAL && !(worst <= least)) worst = accept(std::move(best), refined_residual);
    return worst <= accepted_residual;
  }

  Index inverse_budget() const { return 40 * (2 * count_ + 20); }

  bool by_inverse() {
    plain_.reset();
    if (b_) {
      mass_units_ = mass_sizes().diagonal();
      for (double& entry : mass_units_) entry = entry > 0 ? 1 / std::sqrt(entry) : 0;
    }
    choose_shift();
    if (b_) require_regular();
    begin_inverse();
    bool found = false;
    for (int attempt = 0; attempt < 10 && !found && !inverse_->exhausted(); ++attempt) {
      Index budget = target_ || attempt > 6 ? inverse_budget() : inverse_budget() / 12;
      found = inverse_->find(count_, budget);
      if (found || (target_ && attempt > 0)) break;
      if (approach_lowest()) {
        begin_inverse();
      } else {
        attempt = std::max(attempt, 7);
      }
    }
    converged_ = accept_inverse() && (found || inverse_->exhausted());
    prove();
    return converged_;
  }

  bool find_more(Index count) {
    if (inverse_) {
      Index budget = inverse_budget();
      if (!inverse_->find(count, budget)) return false;
      converged_ = accept_inverse();
      return converged_;
    }
    if (!plain_ || !plain_->find_more(count, 3 * plain_->products())) return false;
    const Lanczos& lanczos = plain_->lanczos();
    return accept(lanczos.best_vectors(lanczos.found()), accepted_residual) <= accepted_residual;
  }

  /// The found values whose merit is below `edge`.
  Index found_within(double edge) const {
    return std::ranges::count_if(all_values_, [&](double value) { return merit(value) < edge; });
  }

  /// The true number of them, if rounding allows it to be counted.
  std::optional<Index> count_within(double edge) {
    if (!target_) return inverse_ && edge <= shift_ ? 0 : count_below(edge);
    if (edge <= 0) return 0;
    const double low = *target_ - edge;
    const auto between = [&](double value) { return value > low && value < shift_; };
    const bool none_lower = std::ranges::count_if(all_values_, between) == below_shift_;
    const std::optional<Index> lower = none_lower ? 0 : count_below(low);
    const std::optional<Index> upper = lower ? count_below(*target_ + edge) : std::nullopt;
    return upper ? std::optional(*upper - *lower) : std::nullopt;
  }

  /// What rounding can do to the value of a found pair.
  double rounding_of(Index j) {
    const auto v = all_vectors_.col(j);
    return machine_epsilon *
           (sizes().quadratic(v) + std::abs(all_values_(j)) * (b_ ? mass_sizes().quadratic(v) : 1));
  }

  /// An edge this far inside the last wanted value, and at least half as far from the others.
  double edge_inside(double margin) const {
    double edge = merit(values(values.size() - 1)) - margin;
    for (Index j = values.size() - 1; j >= 0; --j) {
      if (std::abs(merit(values(j)) - edge) < margin / 2) edge = merit(values(j)) - margin / 2;
    }
    return edge;
  }

  // Lehmann's bounds: with no other eigenvalue below the edge, the Ritz values below it exceed the
  // true ones by at most Σ‖rᵢ‖²/(edge − θᵢ). The other true ones are above the edge.
  Proof proof_at(double edge) const {
    Proof proof{.holds = true};
    for (Index j = 0; !target_ && j < all_values_.size(); ++j) {
      const double room = edge - all_values_(j);
      proof.excess += room > 0 ? residual_squares_(j) / room : j < count_ ? -room : 0;
    }
    return proof;
  }

  Proof count_and_complete() {
    if (all_values_.size() == n_ || values.size() == 0) return {.holds = true};
    const Index most = 2 * count_ + 20;
    bool outside_failed = false;
    double widening = 1;
    for (int attempt = 0; attempt < 12; ++attempt) {
      const Index last = values.size() - 1;
      const double size = target_ ? merit(values(last)) : std::abs(values.mean());
      const double rounding = std::max(rounding_of(last), 1e-300);
      // An edge just inside the last value needs no knowledge of its copies. Where that would cost
      // digits, as at zero, or where no more are finite, the edge goes outside.
      const double margin = widening * std::max(std::min(1e-9 * size, 1e5 * rounding),
                                                (outside_failed ? 32 : 256) * rounding);
      const bool ran_out = values.size() < count_;
      const bool outside = ran_out || (!target_ && !outside_failed && margin > 1e-7 * size);
      const double edge = ran_out   ? merit(values(last)) + 1e3 * (size + std::abs(values(last)))
                          : outside ? values(last) + 1e3 * margin
                                    : edge_inside(margin);
      const std::optional<Index> count = count_within(edge);
      if (!count || *count < found_within(edge)) {
        widening *= 8;
        continue;
      }
      const double last_merit = merit(values(last));
      while (found_within(edge) < *count && (*count <= most || !outside)) {
        const Index before = found_within(edge);
        const double reached = merit(values(values.size() - 1));
        if (!find_more(std::max(count_, std::min(*count, most))) || found_within(edge) == before)
          break;
        // Of a great many, only the best are needed, and the edge can follow them.
        if (*count > most && merit(values(values.size() - 1)) > reached - margin) break;
      }
      if (!converged_) return {.reason = "the eigenvalues did not converge"};
      if (found_within(edge) == *count) return proof_at(edge);
      outside_failed = outside_failed || outside;
      if (merit(values(values.size() - 1)) < last_merit - margin || (outside && !ran_out)) continue;
      // LAPACK and plain iteration can be blind where a factorisation is not.
      if (!inverse_)
        return by_inverse() ? *proof_ : Proof{.reason = "the eigenvalues did not converge"};
      converged_ = false;
      return {.reason = fmt::format("by inertia, {} eigenvalues were missed",
                                    *count - found_within(edge))};
    }
    return {.reason = "rounding leaves the count of eigenvalues in doubt"};
  }

  Data a_;
  std::shared_ptr<const SymmetricOperator> product_;
  std::optional<Data> b_;
  double sign_;
  Index n_;
  std::optional<double> target_;
  Index count_ = 0;

  std::optional<SymmetricPencil> pencil_;
  std::optional<TermSizes> sizes_;
  std::optional<TermSizes> mass_sizes_;
  Eigen::VectorXd mass_units_;  // 1/√bᵢᵢ, or 0 without mass.
  std::optional<PlainSearch> plain_;
  std::optional<Lanczos> inverse_;
  std::unique_ptr<SymmetricFactorisation> factors_;
  double shift_ = 0;
  Index below_shift_ = 0;
  double softest_ = 0;
  bool lapack_failed_ = false;
  bool plain_too_rough_ = false;

  // Every pair found, best first.
  Eigen::VectorXd all_values_;
  Eigen::MatrixXd all_vectors_;
  Eigen::VectorXd residual_squares_;
  bool converged_ = false;
  std::optional<Proof> proof_;
};

SymmetricSpectrum::SymmetricSpectrum(Data a, std::shared_ptr<const SymmetricOperator> product,
                                     std::optional<Data> b, double sign)
    : search_(std::make_unique<Search>(std::move(a), std::move(product), std::move(b), sign)) {}
SymmetricSpectrum::~SymmetricSpectrum() = default;

bool SymmetricSpectrum::find_lowest(Index count) { return search_->find(std::nullopt, count); }
bool SymmetricSpectrum::find_nearest(double target, Index count) {
  return search_->find(target, count);
}
bool SymmetricSpectrum::converged() const { return search_->converged(); }
const Eigen::VectorXd& SymmetricSpectrum::values() const { return search_->values; }
const Eigen::MatrixXd& SymmetricSpectrum::vectors() const { return search_->vectors; }
const SymmetricSpectrum::Proof& SymmetricSpectrum::prove() { return search_->prove(); }

bool is_semidefinite(const Data& b) {
  const TermSizes sizes(b);
  const Eigen::VectorXd& diagonal = sizes.diagonal();
  if ((diagonal.array() >= sizes.radii().array()).all()) return true;
  if (diagonal.minCoeff() < 0) return false;
  // Files keep a limited number of digits, which can push a zero eigenvalue just below zero.
  const Eigen::VectorXd slack = 1e-10 * diagonal.cwiseMax(1e-6 * sizes.lightest());
  const auto factors = SymmetricPencil(without_diagonal(b, -slack)).factorise(0);
  return factors && factors->negative_eigenvalues() == 0;
}

}  // namespace riemopt::detail
