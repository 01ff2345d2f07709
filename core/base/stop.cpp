#include "base/stop.hpp"

namespace riemopt {
namespace {
thread_local const detail::StopRule* active_rule = nullptr;
}

detail::StopScope::StopScope(StopRule rule) : rule_(rule), outer_(active_rule) {
  active_rule = &rule_;
}

detail::StopScope::~StopScope() { active_rule = outer_; }

void poll() {
  const detail::StopRule* rule = active_rule;
  if (rule == nullptr) return;
  if (rule->cancelled()) throw detail::Stopped{false};
  if (rule->expired()) throw detail::Stopped{true};
}

}  // namespace riemopt
