// Inside a circle, T⁻¹ is analytic but for a pole at each eigenvalue. Its moments on the circle
// therefore make block Hankel matrices whose pencil has those eigenvalues (Beyn; Asakura et al.).
// They serve only as starts for Newton's method, which throws out what is no eigenvalue.
#include "eigen/nonlinear/contour.hpp"

#include <algorithm>
#include <numbers>

#include "eigen/nonlinear/complex_matrices.hpp"
#include "riemopt/linalg.hpp"

namespace riemopt::problems {
namespace {

constexpr int circle_nodes = 64;
/// The Hankel matrices have this many blocks along a side. More would be too ill-conditioned.
constexpr Index hankel_blocks = 7;
/// A circle whose rank needs more blocks than this is covered by smaller ones.
constexpr Index trusted_blocks = 5;
constexpr int most_splits = 5;
constexpr int most_splits_on_a_cut = 2;
/// Beside the largest sample of T⁻¹, a smaller part of a moment is rounding.
constexpr double least_moment = 1e-10;
/// A part of this size is well above that, so it must show in fewer blocks too.
constexpr double clear_moment = 1e-8;
/// A start that Newton's method moves by this share of the radius may stand for a cluster.
constexpr double vague_share = 1e-6;
/// A cluster gets a circle that is smaller by this factor, down to about `vague_share`.
constexpr double zoom = 4;
constexpr int most_zooms = 9;
/// The backward errors at which Newton's method stops, and below which its result counts.
constexpr double polished_error = 1e-15;
constexpr double accepted_error = 1e-11;
/// The radius doubles at most this often, which covers the digits of a double.
constexpr int most_doublings = 56;

struct Candidates {
  std::vector<Eigenpair> pairs{};
  bool trusted = false;
  bool defined = true;
};

/// The columns that Gram-Schmidt with pivoting takes, and an orthonormal basis of their span.
std::vector<Index> independent_columns(MatrixXcd a, double least, MatrixXcd& basis) {
  std::vector<Index> chosen;
  Index best = 0;
  while (a.colwise().norm().maxCoeff(&best) > least && extend_basis(basis, a.col(best), 0.1)) {
    chosen.push_back(best);
    const MatrixXcd unit = basis.rightCols(1);
    a -= times(unit, adjoint_times(unit, a));
  }
  return chosen;
}

class Contours {
 public:
  Contours(const SplitForm& t, const Goal& goal) : t_(t), goal_(goal) {
    Random random(0);
    const Index width = std::min(t.size(), goal.count + 4);
    right_ = random_complex(t.size(), width, random);
    left_ = random_complex(t.size(), width, random);
  }

  ContourSearch run(double radius) {
    for (int k = 0; k < most_doublings && cover(goal_.target, radius, 0); ++k, radius *= 2) {
      result_.radius = radius;
      if (std::min(wanted_distance(), result_.crowd) < radius) break;
    }
    return std::move(result_);
  }

 private:
  double wanted_distance() const {
    const std::vector<Eigenpair>& pairs = result_.pairs;
    return std::ssize(pairs) < goal_.count ? HUGE_VAL : goal_.merit(pairs[goal_.count - 1].value);
  }

  /// Returns false if T overflows on the circle.
  bool cover(Complex centre, double radius, int splits, int zooms = 0) {
    poll();
    const double offset = goal_.merit(centre);
    if (offset + radius < result_.radius || offset - radius > wanted_distance()) return true;
    Candidates found = candidates(centre, radius);
    if (!found.defined) return false;
    const std::vector<Complex> clusters = add_all(std::move(found.pairs), radius);
    if (found.trusted) {
      if (zooms == most_zooms) return true;
      for (const Complex member : clusters) cover(member, radius / zoom, splits, zooms + 1);
      return true;
    }
    const bool cut = t_.scalars().jump_on(centre, radius);
    if (splits >= (cut ? most_splits_on_a_cut : most_splits)) {
      double& nearest = cut ? result_.cut : result_.crowd;
      nearest = std::min(nearest, std::max(0.0, offset - radius));
      return true;
    }
    // Seven circles of half the radius cover a circle. These overlap a little.
    constexpr double shrink = 0.55;
    bool defined = cover(centre, shrink * radius, splits + 1, zooms);
    for (int k = 0; k < 6; ++k) {
      const Complex step = std::polar(radius * std::numbers::sqrt3 / 2, k * std::numbers::pi / 3);
      defined = cover(centre + step, shrink * radius, splits + 1, zooms) && defined;
    }
    return defined;
  }

  Candidates candidates(Complex centre, double radius) const {
    const Index width = right_.cols();
    std::vector<MatrixXcd> moments(2 * hankel_blocks, MatrixXcd::Zero(t_.size(), width));
    double largest = 0;
    for (int node = 0; node < circle_nodes; ++node) {
      // No node lies on an axis through the centre, where poles and cuts tend to be.
      const Complex unit = std::polar(1.0, 2 * std::numbers::pi * (node + 0.4) / circle_nodes);
      const Complex z = centre + radius * unit;
      if (!(t_.scalars().at(z).norm() < 1e100)) return {.defined = false};
      MatrixXcd sample = right_;
      const MatrixPolynomial::Factors factors = t_.factors(z);
      for (auto column : sample.colwise()) {
        VectorXcd solved = column;
        factors.solve(solved);
        column = solved;
      }
      largest = std::max(largest, sample.norm());
      Complex weight = unit / static_cast<double>(circle_nodes);
      for (MatrixXcd& moment : moments) moment += std::exchange(weight, weight * unit) * sample;
    }
    if (!std::isfinite(largest)) return {.defined = false};

    MatrixXcd hankel(hankel_blocks * width, (hankel_blocks + 1) * width);
    MatrixXcd top(t_.size(), hankel_blocks * width);
    for (Index j = 0; j <= hankel_blocks; ++j) {
      if (j < hankel_blocks) top.middleCols(j * width, width) = moments[j];
      for (Index i = 0; i < hankel_blocks; ++i)
        hankel.block(i * width, j * width, width, width) = adjoint_times(left_, moments[i + j]);
    }
    hankel /= largest;
    MatrixXcd basis(hankel.rows(), 0);
    const std::vector<Index> chosen =
        independent_columns(hankel.leftCols(top.cols()), least_moment * left_.norm(), basis);
    Candidates result{pencil_pairs(hankel, top, basis, chosen),
                      std::ssize(chosen) <= trusted_blocks * width && !rank_grows(hankel)};
    // Values a little outside are kept, since the circle may pass close to one.
    constexpr double furthest = 1.3;
    std::erase_if(result.pairs,
                  [](const Eigenpair& pair) { return !(std::abs(pair.value) < furthest); });
    for (Eigenpair& pair : result.pairs) pair.value = centre + radius * pair.value;
    return result;
  }

  /// Eigenvalues that share a vector need a block each, however wide the blocks are.
  bool rank_grows(const MatrixXcd& hankel) const {
    const auto rank = [&](Index blocks, double least) {
      const Index size = blocks * right_.cols();
      MatrixXcd basis(size, 0);
      return independent_columns(hankel.topLeftCorner(size, size), least * left_.norm(), basis)
          .size();
    };
    return rank(hankel_blocks, clear_moment) > rank(hankel_blocks - 1, least_moment);
  }

  std::vector<Eigenpair> pencil_pairs(const MatrixXcd& hankel, const MatrixXcd& top,
                                      const MatrixXcd& basis,
                                      const std::vector<Index>& chosen) const {
    const Index rank = basis.cols();
    if (rank == 0) return {};
    MatrixXcd plain(hankel.rows(), rank);
    MatrixXcd shifted(hankel.rows(), rank);
    MatrixXcd vectors(top.rows(), rank);
    for (Index j = 0; j < rank; ++j) {
      plain.col(j) = hankel.col(chosen[j]);
      shifted.col(j) = hankel.col(chosen[j] + right_.cols());
      vectors.col(j) = top.col(chosen[j]);
    }
    const MatrixXcd triangle = adjoint_times(basis, plain);
    MatrixXcd pencil = adjoint_times(basis, shifted);
    for (Index i = rank - 1; i >= 0; --i) {
      pencil.row(i) /= triangle(i, i);
      for (Index k = 0; k < i; ++k) pencil.row(k) -= triangle(k, i) * pencil.row(i);
    }
    VectorXcd values(rank);
    MatrixXcd coordinates(rank, rank);
    general_eigen(pencil, values, coordinates);
    vectors = times(vectors, coordinates);
    std::vector<Eigenpair> pairs;
    for (Index j = 0; j < rank; ++j)
      pairs.push_back({values(j), vectors.col(j).stableNormalized()});
    return pairs;
  }

  /// Seen from afar, a cluster has a lower rank than it has members, and gives starts that lie
  /// between them. Returns an eigenvalue near each such start, the nearest to the target first.
  std::vector<Complex> add_all(std::vector<Eigenpair> starts, double radius) {
    constexpr int most_steps = 25;
    std::vector<Complex> vague;
    std::ranges::sort(starts, {}, [&](const Eigenpair& pair) { return goal_.merit(pair.value); });
    for (Eigenpair& pair : starts) {
      const Complex start = pair.value;
      // The projection follows two more than are wanted.
      const std::vector<Eigenpair>& known = result_.pairs;
      if (std::ssize(known) >= goal_.count + 2 &&
          goal_.merit(start) - radius / zoom > goal_.merit(known[goal_.count + 1].value)) {
        break;
      }
      t_.polish(pair, polished_error, most_steps);
      // If every factor vanishes at zero, no error near it is small beside them.
      if (!(pair.error < accepted_error) && is_same_value(pair.value, 0, radius))
        pair = {0, pair.vector, t_.backward_error(0, pair.vector)};
      if (!(pair.error < accepted_error)) continue;
      const double moved = std::abs(pair.value - start);
      if (moved > vague_share * radius && moved < radius / zoom) vague.push_back(pair.value);
      add(std::move(pair), radius);
    }
    std::ranges::sort(vague, {}, [&](Complex z) { return goal_.merit(z); });
    std::vector<Complex> apart;
    for (const Complex z : vague) {
      const auto covers = [&](Complex other) { return std::abs(z - other) < radius / zoom / 2; };
      if (std::ranges::none_of(apart, covers)) apart.push_back(z);
    }
    return apart;
  }

  /// Rounding spreads a Jordan block's eigenvalue over a disc, in which T is singular throughout.
  bool is_split_by_rounding(const Eigenpair& a, const Eigenpair& b) const {
    constexpr double widest_disc = 1e-2;
    constexpr double least_cosine = 0.999;
    if (std::abs(a.value - b.value) > widest_disc * std::max(std::abs(a.value), first_distance_) ||
        std::abs(a.vector.dot(b.vector)) < least_cosine) {
      return false;
    }
    // Not the middle, where evenly spaced eigenvalues have another.
    const Complex between = a.value + (b.value - a.value) / std::numbers::e;
    return t_.scalars().at(between).allFinite() &&
           t_.is_singular(between, t_.factors(between), a.error + b.error);
  }

  void add(Eigenpair pair, double radius) {
    // A copy of an eigenvalue needs a vector of its own.
    constexpr double least_new_share = 1e-3;
    MatrixXcd span(t_.size(), 0);
    for (const Eigenpair& known : result_.pairs) {
      if (is_same_value(known.value, pair.value, std::min(radius, first_distance_)) ||
          is_split_by_rounding(known, pair))
        extend_basis(span, known.vector, 0);
    }
    if (!extend_basis(span, pair.vector, least_new_share)) return;
    first_distance_ = std::min(first_distance_, radius);
    result_.pairs.push_back(std::move(pair));
    keep_best(result_.pairs, {.target = goal_.target, .count = std::ssize(result_.pairs)});
  }

  const SplitForm& t_;
  const Goal& goal_;
  MatrixXcd right_;
  MatrixXcd left_;
  double first_distance_ = HUGE_VAL;  // The least radius that has given an eigenvalue.
  ContourSearch result_;
};

}  // namespace

ContourSearch search_by_contours(const SplitForm& t, const Goal& goal, double first_radius) {
  return Contours(t, goal).run(first_radius);
}

// A defective eigenvalue is computed to only half the digits.
bool is_same_value(Complex a, Complex b, double scale) {
  return std::abs(a - b) <= 1e-6 * std::max(std::abs(a), scale);
}

}  // namespace riemopt::problems
