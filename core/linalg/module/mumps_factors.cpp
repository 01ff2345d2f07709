#include <dmumps_c.h>
#include <zmumps_c.h>

#include <mutex>
#include <string>

#include "base/memory.hpp"
#include "linalg/mumps.hpp"

namespace riemopt::detail {
namespace {

/// MUMPS keeps state in Fortran modules, so one call runs at a time.
std::mutex mumps_mutex;

/// MUMPS reports most failed allocations, but stops the process on some small ones. So it is only
/// called when there is room for its own estimate, and this much more.
constexpr double spare_bytes = 32e6;

void require_room(double bytes) {
  require_memory(bytes, "the sparse factorisation");
  if (!has_room(bytes + spare_bytes)) throw std::bad_alloc();
}

/// Pivoting that needs more than this beyond the estimate has made the factors nearly full.
constexpr int most_extra_percent = 1000;

/// The manual numbers its controls and figures from 1.
enum Control {
  error_stream = 1,
  diagnostic_stream = 2,
  information_stream = 3,
  print_level = 4,
  ordering = 7,
  solve_plain = 9,
  extra_workspace_percent = 14
};
enum Figure { outcome = 1, negative_count = 12, estimated_megabytes = 17 };
enum Job { begin = -1, end = -2, analyse = 1, factor = 2, substitute = 3 };

template <class State, void (*Run)(State*)>
class Factors final : public MumpsFactors {
 public:
  explicit Factors(MumpsMatrix matrix) : matrix_(std::move(matrix)) {
    const std::lock_guard lock(mumps_mutex);
    require_room(analysis_bytes());
    state_.par = 1;
    state_.sym = matrix_.symmetric ? 2 : 0;
    state_.comm_fortran = -987654;  // The manual's word for the default communicator.
    call(begin);
    for (const Control silent : {error_stream, diagnostic_stream, information_stream, print_level})
      control(silent) = 0;
    // The orderings that come with MUMPS vary from run to run, or exit when memory runs out.
    control(ordering) = 1;
    state_.perm_in = matrix_.order.data();
    state_.n = matrix_.size;
    state_.nnz = static_cast<MUMPS_INT8>(matrix_.rows.size());
    state_.irn = matrix_.rows.data();
    state_.jcn = matrix_.columns.data();
    state_.a = reinterpret_cast<decltype(state_.a)>(matrix_.values.data());
  }
  Factors(const Factors&) = delete;
  Factors& operator=(const Factors&) = delete;
  ~Factors() override {
    const std::lock_guard lock(mumps_mutex);
    call(end);
  }

  /// False if the matrix is singular.
  bool factorise() {
    const std::lock_guard lock(mumps_mutex);
    // Another thread may have factored a matrix since this one began.
    require_room(analysis_bytes());
    int code = call(analyse);
    const double estimate = 1e6 * figure(estimated_megabytes);
    // Delayed pivots can outgrow the workspace that the analysis foresaw.
    for (int extra = 20; code >= 0; extra *= 3) {
      require_room(estimate * (100 + extra) / 120);
      control(extra_workspace_percent) = extra;
      code = call(factor);
      if ((code != -8 && code != -9) || extra > 1'000'000) break;
      if (matrix_.may_give_up && extra > most_extra_percent) return false;
      code = 0;
    }
    if (code == -6 || code == -10) return false;
    check(code);
    negative_ = figure(negative_count);
    return true;
  }

  void solve(View b, bool transposed) const override {
    const Index width = matrix_.complex ? 2 : 1;
    const std::lock_guard lock(mumps_mutex);
    // A solve takes a few copies of the right sides, and lists of the variables.
    if (mapping_can_fail()) require_room(32 * static_cast<double>(b.size() + b.rows()));
    state_.rhs = reinterpret_cast<decltype(state_.rhs)>(b.data());
    state_.nrhs = static_cast<int>(b.cols());
    state_.lrhs = b.cols() > 1 ? static_cast<int>(b.outerStride() / width) : matrix_.size;
    control(solve_plain) = transposed ? 0 : 1;
    check(call(substitute));
  }

  Index negative_pivots() const override { return negative_; }

 private:
  double analysis_bytes() const {
    return 200.0 * matrix_.size + 32 * static_cast<double>(matrix_.rows.size());
  }

  int& control(Control number) const { return state_.icntl[number - 1]; }
  int figure(Figure number) const { return state_.infog[number - 1]; }

  int call(Job job) const {
    state_.job = job;
    Run(&state_);
    return figure(outcome);
  }

  static void check(int code) {
    if (code == -5 || code == -7 || code == -13 || code == -19) throw std::bad_alloc();
    if (code < 0) throw std::runtime_error("MUMPS failed with code " + std::to_string(code));
  }

  MumpsMatrix matrix_;
  mutable State state_{};
  Index negative_ = 0;
};

template <class State, void (*Run)(State*)>
std::unique_ptr<MumpsFactors> make_with(MumpsMatrix matrix) {
  auto factors = std::make_unique<Factors<State, Run>>(std::move(matrix));
  if (!factors->factorise()) return nullptr;
  return factors;
}

std::unique_ptr<MumpsFactors> make_factors(MumpsMatrix matrix) {
  return matrix.complex ? make_with<ZMUMPS_STRUC_C, zmumps_c>(std::move(matrix))
                        : make_with<DMUMPS_STRUC_C, dmumps_c>(std::move(matrix));
}

}  // namespace
}  // namespace riemopt::detail

extern "C" RIEMOPT_API constinit const riemopt::detail::MumpsEntry riemopt_mumps =
    riemopt::detail::make_factors;
