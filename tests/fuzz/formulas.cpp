// libFuzzer's entry to the language of formulas: the parser, the shape rules, the derivatives and
// the kernels. Without libFuzzer, `riemopt_fuzz_formulas FOLDER` replays the files there.
#include <filesystem>
#include <fstream>
#include <iostream>
#include <numeric>

#include "formula/graph/derivatives.hpp"
#include "formula/graph/program.hpp"
#include "formula/graph/strides.hpp"
#include "formula/language/scope.hpp"

using namespace riemopt;
using namespace riemopt::formula;

// This replaces the library's, so that a large size is refused and not slowly allocated.
void riemopt::require_memory(double bytes, std::string_view /*what*/) {
  if (bytes > 1e6) throw Error("too large to fuzz");
}

namespace {

constexpr Index point_size = 3 + 6 + 8 + 6;

std::vector<Expr> inputs_in(Graph& graph, Slot slot) {
  return {input(graph, slot, {3}, {0, {1}}), input(graph, slot, {3, 2}, {3, {1, 3}}),
          input(graph, slot, {2, 2, 2}, {9, {4, 1, 2}}), input(graph, slot, {3}, {17, {2}}),
          input(graph, slot, {3}, {18, {2}})};
}

void define_names(Graph& graph, Scope& scope, const std::vector<Expr>& inputs) {
  scope.define("x", Quantity{inputs[0]}, {});
  scope.define("X", Quantity{inputs[1]}, {});
  scope.define("R", Quantity{inputs[2]}, {});
  scope.define("z", Quantity{inputs[3], inputs[4]}, {});
  scope.define("i", Quantity{constant(graph, std::vector{2.0, 0.0, 2.0})}, {});
  const Data sparse(3, 3, SparseColumns{{0, 2, 3, 4}, {0, 2, 1, 2}, {2, 1, 3, 4}});
  scope.define("S", Quantity{constant(graph, sparse)}, {});
  Operand table = Quantity{constant(graph, sparse.to_dense())};
  table.names = std::make_shared<const std::vector<std::string>>(
      std::initializer_list<std::string>{"a", "b", "c"});
  scope.define("A", table, {});
}

/// Returns whether the text is a formula.
bool run_formula(const std::string& text) {
  Graph graph;
  Scope scope(graph);
  const std::vector<Expr> inputs = inputs_in(graph, Slot::point);
  define_names(graph, scope, inputs);
  try {
    const Expr cost = sum(squared_modulus(scope.translate(text, "fuzz", true).array()));
    const std::vector<Expr> gradient = pull_back({cost}, {number(graph, 1)}, inputs);
    const std::vector<Expr> product =
        push_forward(gradient, inputs, inputs_in(graph, Slot::point_step));
    std::vector<Stage> stages{{{{cost}}}, {}, {}};
    for (std::size_t k = 0; k < inputs.size(); ++k) {
      stages[1].outputs.push_back({gradient[k], as_input(inputs[k])->window});
      stages[2].outputs.push_back({product[k], as_input(inputs[k])->window});
    }
    const Program program(stages);
    Program::Frame frame(program);
    std::vector<double> point(point_size);
    std::vector<double> result(point_size);
    std::iota(point.begin(), point.end(), -3.5);
    frame.bind(Slot::point, point.data());
    frame.bind(Slot::point_step, point.data());
    for (std::size_t stage = 0; stage < stages.size(); ++stage) frame.run(stage, result.data());
    return true;
  } catch (const Error&) {
    // A refusal is the one right way to fail.
    return false;
  } catch (const Misfit&) {
    return false;
  }
}

}  // namespace

#ifdef RIEMOPT_LIBFUZZER
extern "C" RIEMOPT_API int LLVMFuzzerTestOneInput(const char* bytes, std::size_t size) {
  run_formula({bytes, size});
  return 0;
}
#else
int main(int count, char** words) {
  try {
    if (count != 2) throw Error("usage: riemopt_fuzz_formulas FOLDER");
    int accepted = 0;
    for (const auto& entry : std::filesystem::directory_iterator(words[1])) {
      std::ifstream file(entry.path(), std::ios::binary);
      accepted += run_formula(std::string(std::istreambuf_iterator<char>(file), {})) ? 1 : 0;
    }
    return accepted > 0 ? 0 : 1;
  } catch (const std::exception& error) {
    std::cerr << error.what() << "\n";
    return 1;
  }
}
#endif
