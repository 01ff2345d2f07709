#pragma once

#include <memory>
#include <optional>

#include "riemopt/options.hpp"
#include "riemopt/problem.hpp"

namespace riemopt {

/// What a solver is built from. All of it outlives the solver.
struct SolverContext {
  const Problem& problem;  ///< It offers the form that the solver was registered with.
  const Options& options;
  Retraction& retraction;
  Random& random;  ///< The stream of this start.
  Work& work;
};

/// The current point. A solver writes x, cost and gradient_norm together, once a step is certain,
/// so that an exception leaves the last good point in place.
struct Iterate {
  View x;
  double cost = 0;
  double gradient_norm = 0;
  /// Set by a global method while a small gradient does not mean that it has finished.
  bool searching = false;
  /// Set by a solver that works on a nonsmooth cost itself, not on the Objective that smooths it.
  bool exact = false;
  /// Set, with a step that returns false, at a local minimum of Problem::violation above zero.
  bool infeasible = false;
  /// A lower bound on the cost, if the solver has proven one.
  std::optional<Bound> bound{};

  /// Critical points that it found on the way. The driver measures them, and lists them as
  /// solutions.
  std::vector<Array> critical_points{};
  /// Set if it has proven that there are no others.
  bool complete = false;

  double target = 0;           ///< From the driver: the gradient norm at which the run will stop.
  double scale = 1;            ///< Problem::scale, from the driver. A solver may renew it.
  double precision = 0x1p-52;  ///< Objective::precision, from the driver.

  /// For the observer, from a solver that works through a list: what it holds, such as "path".
  std::string_view task{};
  Index finished_tasks = 0;
  Index tasks = 0;
};

/// A strategy that takes one step at a time. The driver owns the loop, and makes one solver for
/// each start.
class RIEMOPT_API Solver {
 public:
  virtual ~Solver() = default;

  /// Fills in the cost and gradient norm at iterate.x.
  virtual void initialise(Iterate& iterate) = 0;

  /// Takes a step, or returns false if it can make no more progress.
  virtual bool step(Iterate& iterate) = 0;
};

/// An Objective at one point of a manifold, with Riemannian derivatives. It counts evaluations,
/// takes a missing Hessian by differences, and throws, naming the function, if one fails or gives
/// NaN.
class RIEMOPT_API LocalModel {
 public:
  LocalModel(const Manifold& manifold, const Objective& objective, Work& work);
  LocalModel(LocalModel&& other) noexcept;
  LocalModel& operator=(LocalModel&& other) noexcept;
  ~LocalModel();

  /// Moves to a copy of x, and returns the cost there.
  double move_to(ConstView x);
  /// Moves to the point reached from x along `tangent`. The cost is infinite if there is none,
  /// or if it is NaN there, so that a solver shortens the step.
  double move_along(Retraction& retraction, ConstView x, ConstView tangent);

  ConstView point() const;
  double cost() const;
  /// Computed on first use after a move.
  ConstView gradient();
  /// For an objective with Riemannian derivatives, the same as gradient().
  ConstView euclidean_gradient();
  double gradient_norm();

  /// Both are tangents.
  void hessian(ConstView direction, View product);
  /// Returns false, and leaves `result` alone, if the objective has no preconditioner.
  bool precondition(ConstView tangent, View result);

  /// Copies the point, cost and gradient norm to the iterate.
  void publish(Iterate& iterate);

 private:
  struct State;
  std::unique_ptr<State> state_;
};

}  // namespace riemopt
