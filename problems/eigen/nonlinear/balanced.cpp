#include "eigen/nonlinear/balanced.hpp"

namespace riemopt::problems {
namespace {

/// Calls action(i, j, |entry|) for each stored entry of the real and the imaginary part.
template <class Action>
void each_magnitude(const Data& a, const Action& action) {
  for (const Data* part : {&a, a.imaginary()}) {
    for (Index j = 0; part != nullptr && j < a.cols(); ++j) {
      if (part->is_sparse()) {
        const SparseColumns& s = part->sparse();
        for (int e = s.starts[j]; e < s.starts[j + 1]; ++e)
          action(s.rows[e], j, std::abs(s.values[e]));
      } else {
        const auto dense = part->dense();
        for (Index i = 0; i < a.rows(); ++i) action(i, j, std::abs(dense(i, j)));
      }
    }
  }
}

}  // namespace

// Sinkhorn's iteration on the sums of magnitudes.
Balanced balance_split_form(const SplitForm& t, Complex target) {
  constexpr int sweeps = 20;
  // A milder spread costs the search nothing.
  constexpr double harmless_spread = 100;
  const Index n = t.size();
  const double offset = 0.1 * (target == 0.0 ? 1 : std::abs(target));
  const Eigen::VectorXd weights = t.scalars().at(target + std::polar(offset, 1.0)).cwiseAbs();
  Eigen::VectorXd rows = Eigen::VectorXd::Ones(n);
  Eigen::VectorXd columns = rows;
  for (int sweep = 0; sweep < sweeps && weights.allFinite(); ++sweep) {
    Eigen::ArrayXd across = Eigen::ArrayXd::Zero(n);
    Eigen::ArrayXd down = across;
    for (Index k = 0; k < t.terms(); ++k) {
      each_magnitude(t.matrix(k), [&](Index i, Index j, double size) {
        const double scaled = weights(k) * size * rows(i) * columns(j);
        across(i) += scaled;
        down(j) += scaled;
      });
    }
    rows.array() /= (across > 0).select(across.sqrt(), 1);
    columns.array() /= (down > 0).select(down.sqrt(), 1);
  }
  const auto spread = [](const Eigen::VectorXd& v) { return v.maxCoeff() / v.minCoeff(); };
  const double widest = std::max(spread(rows), spread(columns));
  if (!(widest > harmless_spread && std::isfinite(widest))) return {t, Eigen::VectorXd::Ones(n)};
  std::vector<Data> matrices;
  for (Index k = 0; k < t.terms(); ++k)
    matrices.push_back(scaled_matrix(t.matrix(k), rows, columns));
  return {t.with_matrices(std::move(matrices)), columns};
}

}  // namespace riemopt::problems
