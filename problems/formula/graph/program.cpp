#include "formula/graph/program.hpp"

#include <algorithm>
#include <cmath>

#include "formula/graph/loop.hpp"

namespace riemopt::formula {
namespace {

constexpr auto arena_base = static_cast<std::size_t>(Slot::count);
constexpr std::size_t output_base = arena_base + 1;
constexpr std::size_t first_constant_base = arena_base + 2;
constexpr std::size_t most_inputs = 3;

std::vector<Expr> roots_of(const Stage& stage) {
  std::vector<Expr> roots = stage.kept;
  for (const Output& output : stage.outputs) roots.push_back(output.value);
  return roots;
}

bool is_constant(Expr node) { return node->constant(); }

}  // namespace

Stage shared_part(const std::vector<Output>& outputs, unsigned slots) {
  const auto is_shared = [slots](Expr node) { return (node->slots & slots) == 0; };
  Stage stage;
  for (const Expr node : ancestors(roots_of({outputs}), is_shared)) {
    if (is_shared(node)) stage.kept.push_back(node);
  }
  return stage;
}

/// Lists the steps, and then gives each result a buffer, which later steps take over once it has
/// been read for the last time.
class Program::Planner {
 public:
  Planner(Program& program, const std::vector<Stage>& stages) : program_(program) {
    for (const Stage& stage : stages) {
      for (const Expr node : ancestors(roots_of(stage), is_constant)) {
        require_allowed_size(node);
        if (!largest_ || node->size() > largest_->size()) largest_ = node;
      }
    }
    for (const Stage& stage : stages) {
      tasks_.emplace_back();
      for (const Expr node : ancestors(roots_of(stage), is_constant)) {
        if (!sites_.contains(node)) add(node);
      }
      for (const Output& output : stage.outputs) read(output.value);
    }
    for (std::size_t stage = 0; stage < stages.size(); ++stage) emit(stage, stages[stage].outputs);
    program_.scratch_offset_ = program_.arena_size_;
    program_.arena_size_ += scratch_;
    if (largest_) require_room(static_cast<double>(program_.arena_size_), largest_->place);
  }

 private:
  struct Buffer {
    Address address;
    Index size = 0;  ///< Zero for an input or a constant.
    std::size_t stage = 0;
    int reads = 0;
    bool lasting = false;  ///< A later stage reads it.
  };
  struct Site {
    std::size_t buffer;
    Index offset;
    Shape strides;
  };
  struct Task {
    Expr node;
    Kernel kernel;
  };

  void own(Expr node, const Buffer& buffer, const Shape& strides) {
    sites_.emplace(node, Site{buffers_.size(), 0, strides});
    buffers_.push_back(buffer);
  }

  void read(Expr node) {
    Buffer& buffer = buffers_[sites_.at(node).buffer];
    ++buffer.reads;
    buffer.lasting = buffer.lasting || buffer.stage != tasks_.size() - 1;
  }

  void add(Expr node) {
    if (node->constant()) {
      own(node, {{first_constant_base + program_.constants_.size()}}, fold(node).strides);
      program_.constants_.push_back(fold(node).first);
      return;
    }
    if (const InputSite* site = as_input(node)) {
      own(node, {{static_cast<std::size_t>(site->slot), site->window.offset}},
          site->window.strides);
      return;
    }
    std::vector<Shape> strides;
    strides.reserve(node->inputs.size());
    for (const Expr one : node->inputs) strides.push_back(sites_.at(one).strides);
    require_room(static_cast<double>(node->size()), node->place);
    Plan plan = node->operation->plan(node, strides);
    if (!plan.kernel) {
      const Site& viewed = sites_.at(node->inputs[0]);
      sites_.emplace(node, Site{viewed.buffer, viewed.offset + plan.offset, plan.strides});
      return;
    }
    for (const Expr one : node->inputs) read(one);
    own(node, {{arena_base}, node->size(), tasks_.size() - 1}, plan.strides);
    scratch_ = std::max(scratch_, plan.scratch);
    tasks_.back().push_back({node, std::move(plan.kernel)});
  }

  Address address(Expr node) const {
    const Site& site = sites_.at(node);
    const Address& first = buffers_[site.buffer].address;
    return {first.base, first.offset + site.offset};
  }

  /// Lets the step that computes an output write it in place, if nothing else reads it.
  bool redirect(const Output& output) {
    const Site& site = sites_.at(output.value);
    Buffer& buffer = buffers_[site.buffer];
    bool fits = buffer.size == output.value->size() && buffer.reads == 1 && !buffer.lasting;
    for (std::size_t k = 0; k < site.strides.size(); ++k)
      fits = fits && (output.value->shape[k] == 1 || site.strides[k] == output.window.strides[k]);
    if (fits) buffer.address = {output_base, output.window.offset};
    return fits;
  }

  void reserve(Buffer& buffer) {
    if (buffer.address.base != arena_base) return;
    if (const auto spare = spare_.find(buffer.size); spare != spare_.end() && !buffer.lasting) {
      buffer.address.offset = spare->second;
      spare_.erase(spare);
      return;
    }
    constexpr Index line = 8;
    buffer.address.offset = program_.arena_size_;
    program_.arena_size_ += (buffer.size + line - 1) / line * line;
  }

  void release(Expr node) {
    Buffer& buffer = buffers_[sites_.at(node).buffer];
    if (--buffer.reads == 0 && buffer.address.base == arena_base && !buffer.lasting)
      spare_.emplace(buffer.size, buffer.address.offset);
  }

  void emit(std::size_t stage, std::vector<Output> outputs) {
    std::erase_if(outputs, [&](const Output& output) { return redirect(output); });
    std::vector<Step>& steps = program_.stages_.emplace_back();
    for (Task& task : tasks_[stage]) {
      const Expr node = task.node;
      reserve(buffers_[sites_.at(node).buffer]);
      Step step{std::move(task.kernel), {}, address(node), node->size(), node->place};
      if (!node->operation->gives_numbers()) step.size = 0;
      for (const Expr one : node->inputs) step.inputs.push_back(address(one));
      for (const Expr one : node->inputs) release(one);
      steps.push_back(std::move(step));
    }
    for (const auto& [value, window] : outputs) {
      const Loop loop = copying(value->shape, sites_.at(value).strides, window.strides);
      steps.push_back({[loop](const double* const* inputs, double* result, double*) {
                         loop.copy(inputs[0], result);
                       },
                       {address(value)},
                       {output_base, window.offset},
                       0,
                       value->place});
      release(value);
    }
  }

  Program& program_;
  std::map<Expr, Site> sites_;
  std::vector<Buffer> buffers_;
  std::vector<std::vector<Task>> tasks_;
  std::multimap<Index, Index> spare_;  // The offsets of free buffers, by their size.
  Index scratch_ = 0;
  Expr largest_;
};

Program::Program(const std::vector<Stage>& stages) { const Planner planner(*this, stages); }

void Program::perform(const Step& step, const std::vector<const double*>& bases, double* arena,
                      double* output) const {
  std::array<const double*, most_inputs> inputs{};
  for (std::size_t i = 0; i < step.inputs.size(); ++i)
    inputs[i] = bases[step.inputs[i].base] + step.inputs[i].offset;
  step.kernel(inputs.data(), (step.result.base == arena_base ? arena : output) + step.result.offset,
              arena + scratch_offset_);
}

std::shared_ptr<double> Program::lend_arena() const {
  std::shared_ptr<double> arena;
  if (const std::lock_guard lock(spares_->mutex); !spares_->arenas.empty()) {
    arena = std::move(spares_->arenas.back());
    spares_->arenas.pop_back();
  } else {
    arena = allocate(arena_size_);
    // With room for every arena, giving one back cannot fail.
    spares_->arenas.reserve(++spares_->made);
  }
  return {arena.get(), [arena, spares = spares_](const double*) {
            const std::lock_guard lock(spares->mutex);
            spares->arenas.push_back(arena);
          }};
}

Program::Frame::Frame(const Program& program)
    : program_(program), arena_(program.lend_arena()), bases_(first_constant_base) {
  bases_[arena_base] = arena_.get();
  bases_.reserve(bases_.size() + program.constants_.size());
  for (const auto& numbers : program.constants_) bases_.push_back(numbers.get());
}

void Program::Frame::run(std::size_t stage, double* output) {
  for (const Step& step : program_.stages_[stage])
    program_.perform(step, bases_, arena_.get(), output);
}

std::optional<Place> Program::Frame::find_undefined(std::size_t stage, double* output) {
  bases_[output_base] = output;
  for (const Step& step : program_.stages_[stage]) {
    program_.perform(step, bases_, arena_.get(), output);
    const double* result = bases_[step.result.base] + step.result.offset;
    if (!std::all_of(result, result + step.size, [](double x) { return std::isfinite(x); }))
      return step.place;
  }
  return std::nullopt;
}

}  // namespace riemopt::formula
