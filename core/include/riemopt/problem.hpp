#pragma once

#include <memory>
#include <optional>
#include <string>
#include <string_view>
#include <type_traits>
#include <utility>
#include <vector>

#include "riemopt/manifold.hpp"
#include "riemopt/objective.hpp"
#include "riemopt/result.hpp"

namespace riemopt {

struct Measurement {
  double cost = 0;
  double gradient_norm = 0;  ///< The first-order error.
};

/// One step of the plan behind `solver: auto`.
struct Attempt {
  /// As the config's `solver`: a name, a map, or a list of either.
  Value solver;
  /// A start type, or "best" to go on from the best point so far.
  std::string start = "random";
  Index count = 1;
  /// After converging, leave a saddle or take Problem::improve, and solve again.
  bool escape = true;
};

/// A manifold, and one or more forms for solvers to work on. It is complete as it stands; a
/// subclass overrides what it knows better. Everything here minimises a cost: see maximises().
/// Several threads may call the const methods at once.
class RIEMOPT_API Problem {
 public:
  explicit Problem(std::shared_ptr<const Manifold> manifold,
                   std::shared_ptr<const Objective> objective = nullptr);
  virtual ~Problem() = default;

  const Manifold& manifold() const { return *manifold_; }

  /// Adds or replaces a form: any class with a `form_name`. Name the type, as in
  /// offer<Objective>(mine). Euclidean derivatives on an embedded manifold bring an
  /// ObjectiveLagrangian, so offer your own after them.
  template <class Form>
  void offer(std::shared_ptr<const std::type_identity_t<Form>> form) {
    add_form(Form::form_name, std::move(form));
  }
  /// The form, or null if it is not offered.
  template <class Form>
  const Form* form() const {
    return static_cast<const Form*>(find_form(Form::form_name));
  }
  bool offers(std::string_view form_name) const { return find_form(form_name) != nullptr; }

  // How good a point is.

  /// Whether the reported objective is minus the cost.
  virtual bool maximises() const { return false; }
  /// Evaluates x afresh. The driver checks a solver's claim with it. The default uses Objective,
  /// or else takes ‖L‖ of the Lagrangian as both numbers.
  virtual Measurement measure(ConstView x) const;
  /// The size of gradient that the data gives near x: residual = gradient_norm / scale.
  /// The default measures it from the Objective's gradient and curvature.
  virtual double scale(ConstView x) const;
  /// A proven lower bound on the cost over the whole manifold; x is the best point found.
  /// The certificate is `global` when the cost of x meets it.
  virtual std::optional<Bound> bound(ConstView x) const;
  /// What rounding can do to the cost at x, judged from the terms that make it up. A gap this small
  /// counts as closed. Without it, the driver judges from scale(), which flatters graded data.
  virtual std::optional<double> rounding(ConstView x) const;
  /// A constant that the problem has left out of its cost and bound, so that it does not drown
  /// their digits. The driver adds it to what it reports.
  virtual double constant() const { return 0; }
  /// Why the run has not answered the question although x meets the tolerance, or nothing if it
  /// has. `start` is the type of start that led to x. A run in doubt ends as `stalled`.
  virtual std::string doubt(ConstView /*x*/, std::string_view /*start*/,
                            double /*tolerance*/) const {
    return "";
  }

  /// How far x is from meeting the constraints that the problem has beside its manifold.
  virtual double violation(ConstView /*x*/) const { return 0; }

  // For a nonsmooth cost, whose Objective is a smoothing. These judge solvers that set
  // Iterate::exact.

  /// The default is measure().
  virtual Measurement measure_exact(ConstView x) const;
  struct SmoothPart {
    std::shared_ptr<const Problem> problem;
    Array point;
    /// Why there is no `problem`; or, beside one, why it shows nothing if it fails the test.
    std::string reason{};
    /// Whether its points and costs are this problem's, so that a better one is worth going on
    /// from.
    bool same_points = false;
  };
  /// A smooth problem that has a local minimum at `point` only if this one has at x. It gets the
  /// second-order test.
  virtual std::optional<SmoothPart> smooth_part(ConstView x) const;

  // How to search.

  /// What `auto` tries, in order, until the answer is certified global. The default is the
  /// solver that suits the cost, from one random start, or for a Lagrangian rqi from 16.
  virtual std::vector<Attempt> plan() const;
  /// Writes start number `index` of the type "spectral", of "auto" for a named solver, or of a type
  /// that plan() or the user names. Returns false if it has none; a later start is then random.
  virtual bool start(std::string_view type, Index index, std::uint64_t seed, View x) const;
  /// Replaces a critical point by a strictly better point, or returns false.
  virtual bool improve(View x) const;

  // How to report.

  /// Picks one of the points equivalent to x, such as x or −x, so that they count once.
  virtual void canonicalise(View x) const;
  /// Whether two canonical points are one solution although they lie apart. `exact` says that both
  /// come from solvers that set Iterate::exact. Points that lie close are one in any case.
  virtual bool same_solution(ConstView /*x*/, ConstView /*y*/, bool /*exact*/) const {
    return false;
  }
  /// x in the user's coordinates, where the problem works in others. The default splits complex
  /// entries into their two parts.
  virtual Point present(ConstView x) const;
  /// The inverse of present(). The driver then restores x to the manifold.
  virtual void accept(const Point& point, View x) const;
  /// The default is the Lagrangian's Rayleigh quotient.
  virtual Array multipliers(ConstView x) const;
  /// Adds details, summary lines, tables, figures, charts and a fitted model for the answer x,
  /// which `result` describes. The default warns if the manifold is not connected.
  virtual void explain(ConstView x, const Result& result, Report& report) const;
  /// The problem to solve next given the answer x, such as a second component, or null.
  /// It adds to the same report, and may refer to this problem.
  virtual std::unique_ptr<Problem> next(ConstView x) const;

 private:
  void add_form(std::string_view name, std::shared_ptr<const void> form);
  const void* find_form(std::string_view name) const;

  std::shared_ptr<const Manifold> manifold_;
  std::vector<std::pair<std::string, std::shared_ptr<const void>>> forms_;
};

}  // namespace riemopt
