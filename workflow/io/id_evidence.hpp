#pragma once

#include <algorithm>
#include <string>
#include <vector>

#include "io/id_candidates.hpp"
#include "io/id_choice.hpp"

// What the tables show about which column names their samples.

namespace riemopt::detail::ids {

using Rank = IdCandidate::Rank;

/// A candidate, and the best partner that it has in another table.
struct Lead {
  const IdCandidate* own = nullptr;
  const IdCandidate* partner = nullptr;
  IdLink link = IdLink::none;

  /// Ids that count 1, 2, 3 in one table are real if another has them shuffled.
  Rank rank() const { return partner != nullptr ? std::max(own->rank, partner->rank) : own->rank; }
  bool same_header() const { return partner != nullptr && own->header == partner->header; }
};

struct Evidence {
  IdQuestion* table;
  std::vector<IdCandidate> candidates;
  std::vector<Lead> leads{};  ///< One for each candidate.
  const Lead* best = nullptr;

  Selection& part() const { return table->part; }
  bool in_file() const { return table->array.kind() != Value::Kind::data; }
  const IdCandidate* names() const {
    return !candidates.empty() && !candidates[0].column ? candidates.data() : nullptr;
  }
  bool has_real_ids() const {
    if (best != nullptr && best->rank() > Rank::row_numbers && best->own->column) return true;
    return names() != nullptr && names()->rank == Rank::real && names()->sound;
  }
  /// Ids that count 1, 2, 3 under a header such as sample_id outrank a mere ranking.
  bool has_named_ids() const { return best != nullptr && best->own->worded && best->own->sound; }
  bool uses(Index column) const { return std::ranges::count(part().columns(), column) > 0; }
  /// Whether the user's `columns` asks for it as a variable.
  bool wants(Index column) const { return part().keys().has("columns") && uses(column); }
};

/// The candidates of each table, their partners in the others, and the best of them.
std::vector<Evidence> gather_evidence(std::vector<IdQuestion>& questions);

/// The first candidates that stand at an edge, hold text, or have a header that speaks of ids.
std::vector<const IdCandidate*> prominent(const Evidence& table);
/// Whether the best lead leaves no doubt.
bool is_settled(const Evidence& table);
/// The table that has a candidate.
const Evidence& owner(const std::vector<Evidence>& tables, const IdCandidate& candidate);
/// Whether the candidate is at the edge, before the column of ids.
bool precedes_ids(const Evidence& table, const IdCandidate& c);

/// The value of `id` for a candidate.
Value id_value(const IdCandidate& c);
/// What a message calls it.
std::string title_of(const IdCandidate& c);

}  // namespace riemopt::detail::ids
