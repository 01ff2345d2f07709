#pragma once

#include <mutex>

#include "formula/graph/operations.hpp"

namespace riemopt::formula {

/// Each throws an Error that names the piece of the formula. They come before any allocation.
void require_allowed_size(Expr node);
void require_room(double numbers, const Place& place);

/// Uninitialised numbers.
std::shared_ptr<double> allocate(Index count);

/// The value of a node that depends on data alone. It is computed once.
const Numbers& fold(Expr constant);
/// The same as a list, in NumPy's order.
std::vector<double> entries_of(Expr constant);

/// A result, and where it goes in a vector.
struct Output {
  Expr value;
  Window window{};
};

/// One call of a Program.
struct Stage {
  std::vector<Output> outputs{};
  std::vector<Expr> kept{};  ///< Computed now, for later stages.
};

/// The stage that computes as much of `outputs` as does not depend on those slots.
Stage shared_part(const std::vector<Output>& outputs, unsigned slots);

/// Kernels in order, with every buffer planned. A stage uses what earlier stages have computed, so
/// they must have run since their inputs last changed.
class Program {
 public:
  explicit Program(const std::vector<Stage>& stages);

  /// The workspace of one thread.
  class Frame {
   public:
    explicit Frame(const Program& program);
    void bind(Slot slot, const double* numbers) { bases_[static_cast<int>(slot)] = numbers; }
    void run(std::size_t stage, double* output = nullptr);
    /// Runs a stage, and returns the place of the first result that is NaN or infinite.
    std::optional<Place> find_undefined(std::size_t stage, double* output);

   private:
    const Program& program_;
    std::shared_ptr<double> arena_;
    std::vector<const double*> bases_;
  };

 private:
  class Planner;

  /// The base is a slot, the arena, the output or a constant.
  struct Address {
    std::size_t base = 0;
    Index offset = 0;
  };
  struct Step {
    Kernel kernel;
    std::vector<Address> inputs;
    Address result;
    Index size;  ///< Of the result, or 0 if it need not be finite.
    Place place;
  };
  void perform(const Step& step, const std::vector<const double*>& bases, double* arena,
               double* output) const;

  /// Arenas that frames have given back. The driver makes several frames for each start, and fresh
  /// memory costs about as much as an evaluation.
  struct Spares {
    std::mutex mutex;
    std::vector<std::shared_ptr<double>> arenas;
    std::size_t made = 0;
  };
  std::shared_ptr<double> lend_arena() const;

  std::shared_ptr<Spares> spares_ = std::make_shared<Spares>();
  std::vector<std::vector<Step>> stages_;
  std::vector<std::shared_ptr<const double>> constants_;
  Index scratch_offset_ = 0;
  Index arena_size_ = 0;
};

}  // namespace riemopt::formula
