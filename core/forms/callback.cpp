#include "forms/callback.hpp"

#include <fmt/core.h>

#include "base/stop.hpp"

namespace riemopt::detail {

void rethrow_as_failure(const char* name) {
  try {
    throw;
  } catch (const Stopped&) {
    throw;
  } catch (const CallbackFailure&) {
    throw;
  } catch (const std::exception& error) {
    throw CallbackFailure(fmt::format("the {} threw: {}", name, error.what()),
                          std::current_exception());
  } catch (...) {
    throw CallbackFailure(fmt::format("the {} threw", name), std::current_exception());
  }
}

}  // namespace riemopt::detail
