// Computes what depends on data alone.
#include <fmt/format.h>

#include <cstdlib>
#include <new>

#include "formula/graph/loop.hpp"
#include "formula/graph/program.hpp"

namespace riemopt::formula {

void require_allowed_size(Expr node) {
  if (node->size() <= most_entries || node->inputs.empty() || node->numbers) return;
  node->place.fail(
      fmt::format("it needs a dense array of shape {}, but the limit is {} entries; "
                  "regroup the formula, so that the array is not formed",
                  shape_text(node->shape), most_entries));
}

void require_room(double numbers, const Place& place) {
  // Asking costs a system call or more.
  constexpr double always_fits = 1e5;
  try {
    if (numbers > always_fits) require_memory(8 * numbers, "its arrays");
  } catch (const Error& error) {
    place.fail(error.what());
  }
}

std::shared_ptr<double> allocate(Index count) {
  // The kernels are fastest on whole cache lines.
  constexpr Index line = 64;
  void* memory = std::aligned_alloc(line, (8 * count / line + 1) * line);
  if (memory == nullptr) throw std::bad_alloc();
  return {static_cast<double*>(memory), std::free};
}

const Numbers& fold(Expr constant) {
  if (constant->numbers) return *constant->numbers;
  const std::vector<Expr> nodes =
      ancestors({constant}, [](Expr node) { return node->numbers.has_value(); });
  double total = 0;
  std::map<Expr, int> uses;
  for (const Expr node : nodes) {
    if (node->numbers) continue;
    require_allowed_size(node);
    total += static_cast<double>(node->size());
    for (const Expr one : node->inputs) ++uses[one];
  }
  require_room(total, constant->place);

  std::map<Expr, Numbers> values;
  for (const Expr node : nodes) {
    if (node->numbers) {
      values[node] = *node->numbers;
      continue;
    }
    std::vector<Shape> strides;
    std::vector<const double*> inputs;
    for (const Expr one : node->inputs) {
      strides.push_back(values[one].strides);
      inputs.push_back(values[one].first.get());
    }
    const Plan plan = node->operation->plan(node, strides);
    if (plan.kernel) {
      require_room(static_cast<double>(plan.scratch), node->place);
      const std::shared_ptr<double> result = allocate(node->size());
      plan.kernel(inputs.data(), result.get(), allocate(plan.scratch).get());
      values[node] = {result, plan.strides};
    } else {
      values[node] = {{values[node->inputs[0]].first, inputs[0] + plan.offset}, plan.strides};
    }
    for (const Expr one : node->inputs) {
      if (--uses[one] == 0) values.erase(one);
    }
  }
  return constant->numbers.emplace(values[constant]);
}

std::vector<double> entries_of(Expr constant) {
  if (constant->size() > most_entries)
    throw Misfit(fmt::format("the shape {} is too large", shape_text(constant->shape)));
  require_room(static_cast<double>(constant->size()), constant->graph->place);
  const Numbers& numbers = fold(constant);
  std::vector<double> entries(constant->size());
  copying(constant->shape, numbers.strides, row_strides(constant->shape))
      .copy(numbers.first.get(), entries.data());
  return entries;
}

}  // namespace riemopt::formula
