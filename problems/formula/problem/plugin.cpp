#include "composite/terms.hpp"
#include "formula/language/library.hpp"
#include "formula/problem/formula_problem.hpp"
#include "riemopt/least_squares.hpp"

RIEMOPT_PLUGIN(registry) {
  using namespace riemopt;
  using enum Option::Type;
  registry.add_problem(
      {.name = "formula",
       .help = "your own cost or equations, typed in NumPy's syntax, with exact derivatives",
       .forms = {Objective::form_name, LeastSquares::form_name, detail::Terms::form_name,
                 detail::AffinePenalties::form_name},
       .options =
           {{"variables", any, "a map from names to manifolds; several form a product", {}, true},
            {"data", arrays,
             "a map from names to numbers and arrays; a table's columns are names too"},
            {"let", any, "a map from names to formulas, each of which may use those before it"},
            {"minimize", any,
             "the cost. A formula has + - * / ** @, slices, arrays as indices, .T .mT .H .real "
             ".imag .shape .size, pi, 1j, and these functions: " +
                 formula::library_text()},
            {"maximize", any, "in place of `minimize`"},
            {"residuals", any,
             "in place of `minimize`: a formula or a list, whose sum of squares is minimised"},
            {"equations", any,
             "in place of `minimize`: a formula or a list that is to be zero, with as many numbers "
             "as the variables"},
            {"multipliers", any,
             "for `equations`: a map from names to sizes, with a number for each constraint"},
            {"quotient", any,
             "for `equations`: a formula or a list whose root in the multipliers is the Rayleigh "
             "quotient; by default they fit `equations` by least squares"},
            {"subject_to", any, "a constraint such as x @ x == 1 or x >= 0, or a list of them"}},
       .example = "variables:\n  x: {type: sphere, size: 3}\n"
                  "data:\n  A: [[2, 1, 0], [1, 3, 1], [0, 1, 4]]\n  mu: 0.5\n"
                  "minimize: x @ A @ x + mu * sum(x**4)",
       .make = formula::make_formula_problem});
}
