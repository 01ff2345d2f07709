#include "linalg/symmetric_spectrum.hpp"

#include <algorithm>
#include <utility>

#include "base/stop.hpp"
#include "linalg/inverse_search.hpp"
#include "linalg/plain_search.hpp"
#include "linalg/proof_budget.hpp"
#include "riemopt/linalg.hpp"

namespace riemopt::detail {
namespace {

/// Plain Lanczos stops at this residual beside ‖A‖, which meets the default tolerance.
constexpr double plain_tolerance = 5e-10;
/// Up to this size LAPACK is as fast as any iteration.
constexpr Index always_by_lapack = 250;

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
      : pairs_(std::move(a), std::move(product), std::move(b), sign) {}

  bool find(std::optional<double> target, Index count) {
    pairs_.target = target;
    pairs_.count = count;
    try {
      converged_ = target ? by_lapack() || by_inverse() : find_lowest();
    } catch (const Stopped&) {
      if (Lanczos* lanczos = iteration()) pairs_.vectors = lanczos->best_vectors(pairs_.count);
      throw;
    }
    return converged_;
  }

  const Proof& prove() {
    if (proof_) return *proof_;
    if (!converged_) return proof_.emplace(Proof{.reason = "the eigenvalues did not converge"});
    const double work = plain_ ? static_cast<double>(plain_->products()) * product_step() : 0;
    const bool all = pairs_.all_values.size() == pairs_.n;
    const std::string obstacle = inverse_ || all ? "" : obstacle_to_proof(pairs_.pencil(), work);
    proof_ = obstacle.empty() ? count_and_complete() : Proof{.reason = obstacle};
    return *proof_;
  }

  bool converged() const { return converged_; }
  const RitzPairs& pairs() const { return pairs_; }

 private:
  Lanczos* iteration() {
    return inverse_ ? &inverse_->lanczos() : plain_ ? &plain_->lanczos() : nullptr;
  }
  double product_step() const {
    return pairs_.product->product_cost() + 6 * static_cast<double>(pairs_.n);
  }

  bool find_lowest() {
    if (pairs_.b) return by_inverse();
    if (by_lapack()) return true;
    if (lapack_failed_) return by_inverse();
    Index patience = pairs_.n;
    if (pairs_.a.is_sparse()) {
      // Where the graph has a small diameter, as in three dimensions, factors are full and plain
      // iteration is quick. It then goes first, since the analysis alone would cost a good part.
      const Index diameter = graph_diameter(pairs_.a.sparse());
      const Index estimate = std::max<Index>(300, 12 * diameter) + 30 * pairs_.count;
      if (diameter * diameter < pairs_.n && pairs_.n > 2000 && by_products(2 * estimate))
        return true;
      const double inverse_cost =
          pairs_.pencil().cost(InverseSearch::expected_solves(pairs_.count)) +
          pairs_.pencil().cost();
      const bool fits = pairs_.pencil().bytes() < 0.7 * memory_limit();
      patience = static_cast<Index>(std::min(inverse_cost / product_step(), 1e6));
      if (!fits || inverse_cost > 100 * proof_allowance) return by_products(1'000'000, true);
      if (patience < estimate) patience = 0;
    }
    if (patience > 0 && by_products(patience)) return true;
    if (!pairs_.a.is_sparse() && by_lapack(true)) return true;
    return by_inverse();
  }

  bool by_lapack(bool at_any_size = false) {
    const bool small = pairs_.target ? pairs_.n <= 40 : pairs_.n <= always_by_lapack;
    const bool many = (pairs_.a.is_sparse() || pairs_.target ? 3 : 8) * pairs_.count >= pairs_.n;
    if (pairs_.b || !(small || many || at_any_size)) return false;
    require_memory(32 * static_cast<double>(pairs_.n) * static_cast<double>(pairs_.n),
                   "a dense eigenproblem");
    // A few more let the proof step over a cluster.
    Eigen::VectorXd found(pairs_.target ? pairs_.n : std::min(pairs_.n, pairs_.count + 4));
    Eigen::MatrixXd x(pairs_.n, found.size());
    symmetric_eigen(pairs_.sign * pairs_.a.to_dense().dense(), found, x);
    plain_.reset();
    lapack_failed_ = !(pairs_.accept(std::move(x), accepted_residual) <= accepted_residual);
    return !lapack_failed_;
  }

  bool by_products(Index products, bool at_any_accuracy = false) {
    if (plain_too_rough_ && !at_any_accuracy) return false;
    if (pairs_.product->norm() == 0)
      return pairs_.accept(Eigen::MatrixXd::Identity(pairs_.n, pairs_.count), 1) <= 1;
    if (!plain_) plain_.emplace(*pairs_.product, pairs_.sign, pairs_.count, plain_tolerance);
    const bool finished = plain_->run(products);
    if (!finished && !at_any_accuracy) return false;
    const Lanczos& lanczos = plain_->lanczos();
    plain_too_rough_ =
        !(pairs_.accept(lanczos.best_vectors(std::max(pairs_.count, lanczos.found())),
                        accepted_residual) <= accepted_residual);
    return finished && (!plain_too_rough_ || at_any_accuracy);
  }

  bool by_inverse() {
    plain_.reset();
    converged_ = inverse_.emplace(pairs_).run();
    prove();
    return converged_;
  }

  std::optional<Index> count_below(double shift) {
    return pairs_.below(pairs_.pencil().factorise(pairs_.sign * shift).get());
  }

  bool find_more(Index count) {
    if (inverse_) {
      if (!inverse_->find_more(count)) return false;
      converged_ = inverse_->accept_inverse();
      return converged_;
    }
    if (!plain_ || !plain_->find_more(count, 3 * plain_->products())) return false;
    const Lanczos& lanczos = plain_->lanczos();
    return pairs_.accept(lanczos.best_vectors(lanczos.found()), accepted_residual) <=
           accepted_residual;
  }

  /// The true number of them, if rounding allows it to be counted.
  std::optional<Index> count_within(double edge) {
    if (!pairs_.target) return inverse_ && edge <= inverse_->shift() ? 0 : count_below(edge);
    if (edge <= 0) return 0;
    if (!inverse_) return std::nullopt;
    const double low = *pairs_.target - edge;
    const auto between = [&](double value) { return value > low && value < inverse_->shift(); };
    const bool none_lower =
        std::ranges::count_if(pairs_.all_values, between) == inverse_->below_shift();
    const std::optional<Index> lower = none_lower ? 0 : count_below(low);
    const std::optional<Index> upper = lower ? count_below(*pairs_.target + edge) : std::nullopt;
    return upper ? std::optional(*upper - *lower) : std::nullopt;
  }

  /// An edge this far inside the last wanted value, and at least half as far from the others.
  double edge_inside(double margin) const {
    double edge = pairs_.merit(pairs_.values(pairs_.values.size() - 1)) - margin;
    for (Index j = pairs_.values.size() - 1; j >= 0; --j) {
      if (std::abs(pairs_.merit(pairs_.values(j)) - edge) < margin / 2)
        edge = pairs_.merit(pairs_.values(j)) - margin / 2;
    }
    return edge;
  }

  // Lehmann's bounds: with no other eigenvalue below the edge, the Ritz values below it exceed the
  // true ones by at most Σ‖rᵢ‖²/(edge − θᵢ). The other true ones are above the edge.
  Proof proof_at(double edge) const {
    Proof proof{.holds = true};
    for (Index j = 0; !pairs_.target && j < pairs_.all_values.size(); ++j) {
      const double room = edge - pairs_.all_values(j);
      proof.excess += room > 0 ? pairs_.residual_squares(j) / room : j < pairs_.count ? -room : 0;
    }
    return proof;
  }

  Proof count_and_complete() {
    if (pairs_.all_values.size() == pairs_.n) return {.holds = true};
    if (pairs_.values.size() == 0) {
      converged_ = false;
      return {.reason = "no eigenvalue was found"};
    }
    const Index most = 2 * pairs_.count + 20;
    bool outside_failed = false;
    double widening = 1;
    for (int attempt = 0; attempt < 12; ++attempt) {
      const Index last = pairs_.values.size() - 1;
      const double size =
          pairs_.target ? pairs_.merit(pairs_.values(last)) : std::abs(pairs_.values.mean());
      const double rounding = std::max(pairs_.rounding_of(last), 1e-300);
      // An edge just inside the last value needs no knowledge of its copies. Where that would cost
      // digits, as at zero, or where no more are finite, the edge goes outside.
      const double margin = widening * std::max(std::min(1e-9 * size, 1e5 * rounding),
                                                (outside_failed ? 32 : 256) * rounding);
      const bool ran_out = pairs_.values.size() < pairs_.count;
      const bool outside = ran_out || (!pairs_.target && !outside_failed && margin > 1e-7 * size);
      const double edge = ran_out ? pairs_.merit(pairs_.values(last)) +
                                        1e3 * (size + std::abs(pairs_.values(last)) +
                                               std::ranges::max(pairs_.row_ratios()))
                          : outside ? pairs_.values(last) + 1e3 * margin
                                    : edge_inside(margin);
      const std::optional<Index> count = count_within(edge);
      if (!count || *count < pairs_.found_within(edge)) {
        widening *= 8;
        continue;
      }
      const double last_merit = pairs_.merit(pairs_.values(last));
      while (pairs_.found_within(edge) < *count && (*count <= most || !outside)) {
        const Index before = pairs_.found_within(edge);
        const double reached = pairs_.merit(pairs_.values(pairs_.values.size() - 1));
        if (!find_more(std::max(pairs_.count, std::min(*count, most))) ||
            pairs_.found_within(edge) == before)
          break;
        // Of a great many, only the best are needed, and the edge can follow them.
        if (*count > most &&
            pairs_.merit(pairs_.values(pairs_.values.size() - 1)) > reached - margin)
          break;
      }
      if (!converged_) return {.reason = "the eigenvalues did not converge"};
      if (pairs_.found_within(edge) == *count) {
        Proof proof = proof_at(edge);
        // LAPACK's residuals in the stiff rows of a graded matrix can be too large for six digits.
        const bool rough = !inverse_ && !plain_ && proof.excess > 1e-7 * size + 1e3 * rounding;
        return rough && by_inverse() ? *proof_ : proof;
      }
      outside_failed = outside_failed || outside;
      if (pairs_.merit(pairs_.values(pairs_.values.size() - 1)) < last_merit - margin ||
          (outside && !ran_out))
        continue;
      // LAPACK and plain iteration can be blind where a factorisation is not.
      if (!inverse_)
        return by_inverse() ? *proof_ : Proof{.reason = "the eigenvalues did not converge"};
      converged_ = false;
      return {.reason = fmt::format("by inertia, {} eigenvalues were missed",
                                    *count - pairs_.found_within(edge))};
    }
    // Without a count, nothing shows that the others are infinite.
    converged_ = pairs_.values.size() == pairs_.count;
    return {.reason = "rounding leaves the count of eigenvalues in doubt"};
  }

  RitzPairs pairs_;
  std::optional<PlainSearch> plain_;
  std::optional<InverseSearch> inverse_;
  bool lapack_failed_ = false;
  bool plain_too_rough_ = false;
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
const Eigen::VectorXd& SymmetricSpectrum::values() const { return search_->pairs().values; }
const Eigen::MatrixXd& SymmetricSpectrum::vectors() const { return search_->pairs().vectors; }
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
