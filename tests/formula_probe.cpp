// Prints the value and the derivatives of problems at given points, for the tests of formulas.
// Its argument is a JSON list of {problem, x, v}, and for a Lagrangian also lambda and delta.
#include <iostream>

#include "riemopt/lagrangian.hpp"
#include "riemopt/riemopt.hpp"

using namespace riemopt;

namespace {

Value probe(const Registry& registry, const Value& request) {
  const std::unique_ptr<Problem> problem = registry.make_problem(request.at("problem"));
  const Manifold& manifold = problem->manifold();
  const auto read = [&](const char* key, bool like_point) {
    const std::vector<double> numbers = request.at(key).numbers();
    Array array(like_point ? manifold.rows() : std::ssize(numbers),
                like_point ? manifold.cols() : 1);
    if (array.values.size() != numbers.size()) throw Error("the point has the wrong size");
    array.values = numbers;
    return array;
  };
  const Array x = read("x", true);
  const Array v = read("v", true);
  Array out = x;
  Value result;
  if (const auto* objective = problem->form<Objective>()) {
    const auto local = objective->local();
    // A workspace must keep nothing from an earlier point, and must not need gradient() first.
    local->move_to(v.view());
    local->hessian(v.view(), x.view(), out.view());
    result["cost"] = local->move_to(x.view()) + problem->constant();
    local->hessian(x.view(), x.view(), out.view());
    local->gradient(x.view(), out.view());
    result["gradient"] = out.values;
    local->hessian(x.view(), v.view(), out.view());
    result["hessian"] = out.values;
  }
  if (request.find("lambda") != nullptr) {
    const Lagrangian& form = *problem->form<Lagrangian>();
    const Array lambda = read("lambda", false);
    const Array delta = read("delta", false);
    form.value(x.view(), lambda.view(), out.view());
    result["value"] = out.values;
    form.derivative(x.view(), lambda.view())(v.view(), delta.view(), out.view());
    result["first"] = out.values;
    form.second_derivative(x.view(), lambda.view(), v.view(), delta.view(), out.view());
    result["second"] = out.values;
  }
  return result;
}

}  // namespace

int main(int count, char** words) {
  try {
    if (count != 2) throw Error("usage: riemopt_probe REQUESTS.json");
    const Registry registry = standard_registry();
    const Value requests = read_json(words[1]);
    Value results = Value::List{};
    for (const Value& request : requests.items()) {
      try {
        results.push_back(probe(registry, request));
      } catch (const Error& error) {
        results.push_back(Value::Map{{"error", error.what()}});
      }
    }
    std::cout << to_json(results);
    return 0;
  } catch (const std::exception& error) {
    std::cerr << error.what() << "\n";
    return 1;
  }
}
