#pragma once

#include "io/id_evidence.hpp"

namespace riemopt::detail::ids {

/// Throws, naming the key that settles it, where the evidence leaves doubt about a table's ids.
/// A smaller doubt becomes a warning of that table.
void refuse_doubts(const std::vector<Evidence>& tables, bool by_name);

/// Throws an Error that names the table's file.
[[noreturn]] void refuse(const Evidence& table, const std::string& message);

}  // namespace riemopt::detail::ids
