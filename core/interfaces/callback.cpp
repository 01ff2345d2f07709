#include "interfaces/callback.hpp"

#include <fmt/format.h>

#include "base/memory.hpp"
#include "base/stop.hpp"

namespace riemopt::detail {

void central_difference(ConstView x, ConstView direction, View result,
                        const std::function<void(ConstView, View)>& function) {
  const double length = norm(direction);
  // A step of ∛ε balances truncation against rounding.
  const double step = 6e-6 * std::max(1.0, norm(x)) / (length > 0 ? length : 1);
  Eigen::MatrixXd behind(result.rows(), result.cols());
  function(x - step * direction, behind);
  function(x + step * direction, result);
  add_scaled(-0.5 / step, behind, result, 0.5 / step);
}

void rethrow_as_failure(const char* name) {
  try {
    throw;
  } catch (const Stopped&) {
    throw;
  } catch (const CallbackFailure&) {
    throw;
  } catch (const std::exception& error) {
    throw CallbackFailure(fmt::format("the {} threw: {}", name, reason_of(error)),
                          std::current_exception());
  } catch (...) {
    throw CallbackFailure(fmt::format("the {} threw", name), std::current_exception());
  }
}

}  // namespace riemopt::detail
