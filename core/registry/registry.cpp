#include "riemopt/registry.hpp"

#include <fmt/format.h>

#include "base/names.hpp"
#include "base/threads.hpp"
#include "registry/sections.hpp"
#include "riemopt/lagrangian.hpp"

namespace riemopt {
namespace {

template <class Entry>
void add_entry(std::vector<Entry>& entries, Entry entry, const char* kind) {
  if (entry.name.empty() || entry.name == "auto" || !entry.make) {
    throw Error(fmt::format("the {} '{}' needs a name other than 'auto', and a `make` function",
                            kind, entry.name));
  }
  if (detail::find_named(entries, entry.name) != nullptr) {
    throw Error(fmt::format("a {} named '{}' is already registered", kind, entry.name));
  }
  if (detail::find_named(entry.options, "type") != nullptr) {
    throw Error(fmt::format("the {} '{}' declares the reserved key 'type'", kind, entry.name));
  }
  entries.push_back(std::move(entry));
}

template <class Entry>
const Entry& look_up(const std::vector<Entry>& entries, const Value& name, const char* kind) {
  const Entry* entry = detail::find_named(entries, name.text());
  if (entry == nullptr) {
    name.fail(fmt::format("no plugin provides a {} '{}'{}", kind, name.text(),
                          detail::suggest(name.text(), detail::names_of(entries))));
  }
  return *entry;
}

}  // namespace

void Registry::add_manifold(ManifoldEntry entry) {
  add_entry(manifolds_, std::move(entry), "manifold");
}

void Registry::add_retraction(RetractionEntry entry) {
  if (entry.name.empty() || entry.manifold.empty() || !entry.make) {
    throw Error("a retraction needs a name, a manifold and a `make` function");
  }
  for (const RetractionEntry& other : retractions_) {
    if (other.name == entry.name && other.manifold == entry.manifold) {
      throw Error(fmt::format("a retraction named '{}' is already registered for {}", entry.name,
                              entry.manifold));
    }
  }
  retractions_.push_back(std::move(entry));
}

void Registry::add_problem(ProblemEntry entry) {
  if (std::ranges::count(entry.forms, Objective::form_name) >
      std::ranges::count(entry.forms, Lagrangian::form_name)) {
    entry.forms.emplace_back(Lagrangian::form_name);
  }
  add_entry(problems_, std::move(entry), "problem");
}

void Registry::add_solver(SolverEntry entry) {
  for (const Option& common : detail::solver_options()) {
    if (detail::find_named(entry.options, common.name) != nullptr) {
      throw Error(fmt::format("the solver '{}' declares '{}', which the driver provides",
                              entry.name, common.name));
    }
  }
  add_entry(solvers_, std::move(entry), "solver");
}

void Registry::add_executor(ExecutorEntry entry) {
  if (!entry.make || detail::find_named(executors_, entry.name) != nullptr) {
    throw Error(fmt::format("the executor '{}' needs a name of its own, and a `make` function",
                            entry.name));
  }
  executors_.push_back(std::move(entry));
}

const ProblemEntry& Registry::problem(const Value& name) const {
  return look_up(problems_, name, "problem");
}

const SolverEntry& Registry::solver(const Value& name) const {
  return look_up(solvers_, name, "solver");
}

std::shared_ptr<const Manifold> Registry::make_manifold(const Value& section) const {
  const auto [type, keys] = detail::split_type(section, "manifold");
  const ManifoldEntry& entry = look_up(manifolds_, type, "manifold");
  return entry.make(Options(entry.options, keys, "manifold " + entry.name), *this);
}

std::unique_ptr<Problem> Registry::make_problem(const Value& section) const {
  const detail::ThreadScope threads(0);
  const auto [type, keys] = detail::split_type(section, "problem");
  const ProblemEntry& entry = problem(type);
  return detail::build_problem(*this, entry, Options(entry.options, keys, "problem " + entry.name));
}

std::unique_ptr<Retraction> Registry::make_retraction(const Manifold& manifold,
                                                      std::string_view name) const {
  std::vector<std::string> others;
  for (const RetractionEntry& entry : retractions_) {
    if (entry.manifold != manifold.name() || !(name.empty() || entry.name == name)) continue;
    if (auto retraction = entry.make(manifold, *this)) return retraction;
  }
  for (const RetractionEntry& entry : retractions_) {
    if (entry.manifold == manifold.name() && entry.make(manifold, *this)) {
      others.push_back(entry.name);
    }
  }
  if (others.empty()) {
    throw Error(fmt::format("no retraction is registered for the manifold {}", manifold.name()));
  }
  throw Error(fmt::format("the manifold {} has no retraction '{}'{}", manifold.name(), name,
                          detail::suggest(name, others)));
}

}  // namespace riemopt
