#include "lagrangian/bordered_system.hpp"

#include "riemopt/linalg.hpp"

namespace riemopt::solvers {
namespace {

/// Above this size, assembling Lₓ a column at a time costs more than a Krylov method.
constexpr Index dense_limit = 1000;

/// a = QR, for solving with a or its transpose.
struct ThinQr {
  explicit ThinQr(const Eigen::MatrixXd& a) : q(a) {
    if (a.cols() == 0) return;
    orthonormalise(q);
    Eigen::MatrixXd r(a.cols(), a.cols());
    multiply_transposed(q, a, r);
    const Data square(r);
    factors = factorise({{1, &square}});
  }

  Eigen::VectorXd along(ConstView vector) const {
    Eigen::VectorXd components(q.cols());
    multiply_transposed(q, vector, components);
    return components;
  }

  Eigen::MatrixXd q;
  std::unique_ptr<Factorisation> factors;
};

}  // namespace

BorderedSystem::BorderedSystem(const Lagrangian& form, ConstView x, ConstView lambda, double scale,
                               SystemForm shape, LinearMethod method, Work& work)
    : form_(form),
      x_(x),
      n_(x.size()),
      m_(lambda.rows()),
      scale_(scale > 0 ? scale : 1),
      method_(method),
      work_(work),
      derivative_(form.derivative(x, lambda)),
      no_delta_(Eigen::VectorXd::Zero(m_)) {
  std::shared_ptr<const Factorisation> own;
  if (shape != SystemForm::tangent && method == LinearMethod::automatic) {
    own = form.factor_bordered(x, lambda);
    if (own) inverse_ = [own](View vector) { own->solve(vector); };
    if (!own) own = form.factor(x, lambda);
    if (own) ++work_.counts["factorisations"];
  }
  const bool schur =
      shape == SystemForm::schur || (shape == SystemForm::automatic && (own || is_dense()));
  if (!inverse_) inverse_ = schur ? schur_form(own) : tangent_form();
  may_change_form_ = schur && n_ <= dense_limit;
}

bool BorderedSystem::is_dense() const {
  return method_ == LinearMethod::dense ||
         (method_ == LinearMethod::automatic && n_ <= dense_limit);
}

void BorderedSystem::apply(ConstView eta, ConstView delta, View result) const {
  poll();
  ++work_.evaluations;
  derivative_(Eigen::Map<const Eigen::MatrixXd>(eta.data(), x_.rows(), x_.cols()), delta,
              Eigen::Map<Eigen::MatrixXd>(result.data(), x_.rows(), x_.cols()));
}

void BorderedSystem::apply_lx(ConstView eta, View result) const { apply(eta, no_delta_, result); }

void BorderedSystem::need_borders() {
  if (normals_.rows() == n_) return;
  require_memory(40 * static_cast<double>(n_) * static_cast<double>(m_),
                 "the constraint's Jacobian");
  l_lambda_.resize(n_, m_);
  normals_.resize(n_, m_);
  const Eigen::VectorXd no_eta = Eigen::VectorXd::Zero(n_);
  for (Index j = 0; j < m_; ++j) apply(no_eta, Eigen::VectorXd::Unit(m_, j), l_lambda_.col(j));
  form_.constraint().gradients(x_, normals_);
}

BorderedSystem::Inverse BorderedSystem::invert(const LinearMap& map) {
  if (!is_dense()) {
    return [this, map](View vector) {
      (form_.symmetric() ? minres : gmres)(map, vector, 1e-12, std::min<Index>(5 * n_, 5000));
    };
  }
  require_memory(24 * static_cast<double>(n_) * static_cast<double>(n_), "a dense linear solve");
  Eigen::MatrixXd matrix(n_, n_);
  for (Index j = 0; j < n_; ++j) map(Eigen::VectorXd::Unit(n_, j), matrix.col(j));
  const Data data(matrix);
  ++work_.counts["factorisations"];
  return
      [factors = std::shared_ptr(factorise({{1, &data}}))](View vector) { factors->solve(vector); };
}

// With Z = Lₓ⁻¹L_λ and ν = Lₓ⁻¹a, the solution for (a, b) is δ = (JZ)⁻¹(Jν − b) and η = ν − Zδ.
BorderedSystem::Inverse BorderedSystem::schur_form(
    const std::shared_ptr<const Factorisation>& own) {
  need_borders();
  Inverse lx = own ? [own](View vector) { own->solve(vector); }
                   : invert([this](ConstView eta, View result) { apply_lx(eta, result); });
  if (m_ == 0) return lx;
  Eigen::MatrixXd z = l_lambda_;
  for (Index j = 0; j < m_; ++j) lx(z.col(j));
  Eigen::MatrixXd complement(m_, m_);
  multiply_transposed(normals_, z, complement);
  const Data data(complement);
  return [this, lx, z = std::move(z),
          factors = std::shared_ptr(factorise({{1, &data}}))](View vector) {
    auto eta = vector.topRows(n_);
    auto delta = vector.bottomRows(m_);
    lx(eta);
    Eigen::VectorXd along(m_);
    multiply_transposed(normals_, eta, along);
    delta = along - delta;
    factors->solve(delta);
    multiply(z, delta, eta, -1, 1);
  };
}

// P projects onto the null space of J, and Π away from the range of L_λ. Adding a term that maps
// the normal space onto that range makes ΠLₓP square and invertible, and changes no solution.
BorderedSystem::Inverse BorderedSystem::tangent_form() {
  need_borders();
  const auto normal = std::make_shared<const ThinQr>(normals_);
  const auto range = form_.symmetric() ? normal : std::make_shared<const ThinQr>(l_lambda_);
  Inverse projected = invert([this, normal, range](ConstView vector, View result) {
    const Eigen::VectorXd along = normal->along(vector);
    Eigen::VectorXd tangent = vector;
    multiply(normal->q, along, tangent, -1, 1);
    apply_lx(tangent, result);
    multiply(range->q, scale_ * along - range->along(result), result, 1, 1);
  });
  if (m_ == 0) return projected;
  return [this, normal, range, projected](View vector) {
    auto eta = vector.topRows(n_);
    auto delta = vector.bottomRows(m_);
    const Eigen::VectorXd right = eta;
    // First the shortest η with Jη = b, then a tangent added to it.
    Eigen::VectorXd offset(n_);
    Eigen::VectorXd image(n_);
    normal->factors->solve(delta, true);
    multiply(normal->q, delta, offset);
    apply_lx(offset, image);
    eta -= image;
    multiply(range->q, range->along(eta), eta, -1, 1);
    projected(eta);
    eta += offset;
    apply_lx(eta, image);
    delta = range->along(right - image) * (form_.symmetric() ? -1 : 1);
    range->factors->solve(delta);
  };
}

// Block elimination loses accuracy where Lₓ is nearly singular, which is at every eigenvalue.
// K is not, so refining against K wins it back.
double BorderedSystem::refine(const Eigen::VectorXd& right, Eigen::VectorXd& solution) const {
  const auto size = [&](const Eigen::VectorXd& v) {
    return std::hypot(norm(v.head(n_)), scale_ * norm(v.tail(m_)));
  };
  solution.setZero(n_ + m_);
  Eigen::VectorXd residual = right;
  Eigen::VectorXd trial = solution;
  double least = size(right);
  double previous = std::numeric_limits<double>::infinity();
  for (int round = 0; round < 8 && least > 1e-10 * size(right); ++round) {
    inverse_(residual);
    if (!residual.allFinite()) break;
    trial += residual;
    apply(trial.head(n_), trial.tail(m_), residual.head(n_));
    form_.constraint().derivative(
        x_, Eigen::Map<const Eigen::MatrixXd>(trial.data(), x_.rows(), x_.cols()),
        residual.tail(m_));
    add_scaled(1, right, residual, -1);
    const double error = size(residual);
    if (error < least || round == 0) solution = trial;
    least = round == 0 ? error : std::min(least, error);
    if (!(error < std::exchange(previous, error) / 2)) break;
  }
  return least > 0 ? least / size(right) : 0;
}

Eigen::VectorXd BorderedSystem::solve(const Eigen::VectorXd& right) {
  Eigen::VectorXd solution;
  if (refine(right, solution) > 1e-2 && std::exchange(may_change_form_, false)) {
    // Lₓ is more singular than refinement can mend. The tangent form does not invert it.
    inverse_ = tangent_form();
    refine(right, solution);
  }
  return solution;
}

}  // namespace riemopt::solvers
