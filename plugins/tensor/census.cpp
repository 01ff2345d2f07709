#include "tensor/census.hpp"

#include <array>
#include <numeric>

namespace riemopt::solvers {
namespace {

/// The care of each round. The first is quick, and nearly always enough.
constexpr std::array<double, 3> round_care{1e-3, 1e-5, 1e-6};
/// A path that was lost, or met another, is followed again with this much more care, at most twice.
constexpr double retry_factor = 0.02;
constexpr int most_retries = 2;
/// Up to this many classes, another round takes a few seconds, and is always tried.
constexpr Index few_classes = 1100;

/// A regular end is within 1e-10 of its root, and no other root is within 1e-7 of that.
constexpr double same_root = 1e-8;
/// A path stops at most about this far from a singular root.
constexpr double farthest_singular_end = 0.3;

/// The sine of the angle between two complex lines.
double apart(const Eigen::VectorXcd& x, const Eigen::VectorXcd& y) {
  return (y - x.dot(y) * x).norm();
}

/// The multiple of x that is as nearly real as can be.
Eigen::VectorXcd turned_real(const Eigen::VectorXcd& x) {
  return x * std::polar(1.0, -std::arg(x.cwiseProduct(x).sum()) / 2);
}

}  // namespace

Census::Census(const SymmetricTensor& a, const SymmetricTensor& b, Random& random)
    : a_(a), b_(b), random_(random), classes_(static_cast<Index>(eigenvector_classes(b))) {
  Random own(0);
  probe_.resize(a.dimension());
  for (std::complex<double>& entry : probe_) entry = std::polar(1 + own.uniform(), own.normal());
  probe_.normalize();
  begin_round();
}

void Census::begin_round() {
  paths_ = random_paths(a_, b_, random_);
  care_ = round_care.at(round_);
  retries_ = 0;
  found_before_ = found();
  suspects_.clear();
  queue_.resize(classes_);
  std::iota(queue_.begin(), queue_.end(), 0);
}

void Census::plan_more() {
  if (!suspects_.empty() && retries_++ < most_retries) {
    std::ranges::sort(suspects_);
    queue_.assign(suspects_.begin(), std::unique(suspects_.begin(), suspects_.end()));
    suspects_.clear();
    care_ *= retry_factor;
    return;
  }
  // Where many are missing the tensor is degenerate, and other paths would end as these did.
  const bool hopeful = classes_ <= few_classes || 1000 * (classes_ - found()) <= classes_;
  if (hopeful && found() > found_before_ && ++round_ < std::ssize(round_care)) begin_round();
}

void Census::advance(Index count, const Listener& listener) {
  for (; count > 0 && !finished(); --count) {
    const Index path = queue_.front();
    const Paths::End end = paths_->follow(path, care_);
    queue_.pop_front();
    ++followed_;
    if (end.kind == Paths::End::regular) take_regular(end.x, path, listener);
    if (end.kind == Paths::End::singular) take_singular(end.x, listener);
    if (end.kind == Paths::End::lost) suspects_.push_back(path);
    if (complete()) return queue_.clear();
    if (finished()) plan_more();
  }
}

Census::Root* Census::find(Roots& roots, const Eigen::VectorXcd& x, double radius) const {
  const double middle = key(x);
  const auto last = roots.upper_bound(middle + 2 * radius);
  for (auto root = roots.lower_bound(middle - 2 * radius); root != last; ++root) {
    if (apart(x, root->second.x) < radius) return &root->second;
  }
  return nullptr;
}

void Census::take_regular(const Eigen::VectorXcd& x, Index path, const Listener& listener) {
  if (Root* known = find(regular_, x, same_root)) {
    // Only one path leads to a regular root, so one of the two has jumped.
    if (known->round == round_ && known->path != path)
      suspects_.insert(suspects_.end(), {known->path, path});
    known->round = round_;
    known->path = path;
    return;
  }
  regular_.emplace(key(x), Root{x, round_, path});
  // The conjugate is a root too, so if it is this near, it is this one.
  if (apart(x, x.conjugate()) < same_root) list(turned_real(x).real().normalized(), listener);
}

void Census::take_singular(const Eigen::VectorXcd& x, const Listener& listener) {
  const Eigen::VectorXcd turned = turned_real(x);
  const double imaginary = turned.imag().norm();
  if (!(imaginary < farthest_singular_end)) return;
  // Many paths share a singular root, and stop about as far from it as from the real vectors.
  if (find(real_, x, std::min(2 * imaginary, 0.01)) != nullptr) return;
  if (const auto root = paths_->real_eigenvector_near(turned.real().normalized()))
    list(*root, listener);
}

void Census::list(const Eigen::VectorXd& x, const Listener& listener) {
  const Eigen::VectorXcd line = x.cast<std::complex<double>>();
  if (find(real_, line, same_root / 2) != nullptr) return;
  real_.emplace(key(line), Root{line, round_, 0});
  listener(x);
}

}  // namespace riemopt::solvers
