#include "io/id_evidence.hpp"

#include <map>
#include <set>
#include <tuple>
#include <unordered_map>

#include "io/text_file.hpp"

namespace riemopt::detail::ids {
namespace {

/// A table has a few kinds of id at most. More columns that match another table's are ranks, or
/// copies of its variables.
constexpr std::size_t most_id_columns = 3;
/// Bounds the pairs that are compared for a partial overlap.
constexpr std::size_t most_prominent_columns = 12;

bool share_most_headers(const Selection& a, const Selection& b) {
  const std::set<std::string_view> names(a.column_names().begin(), a.column_names().end());
  const auto shared = std::ranges::count_if(b.column_names(),
                                            [&](const auto& name) { return names.contains(name); });
  return shared > 1 && 2 * shared > std::min(a.sheet_columns(), b.sheet_columns());
}

/// Compares only what has the same header, the same values or a prominent place, so that two
/// tables of thousands of counts cost little.
void find_leads(Evidence& table, const Evidence& other) {
  const bool headers_tell = !share_most_headers(table.part(), other.part());
  std::unordered_map<std::string, const IdCandidate*> by_header;
  std::unordered_map<std::uint64_t, const IdCandidate*> by_values;
  for (const IdCandidate& c : other.candidates) {
    if (!c.header.empty()) by_header.emplace(lower_case(c.header), &c);
    const IdCandidate*& kept = by_values[c.fingerprint];
    if (kept == nullptr || c.rank > kept->rank) kept = &c;
  }
  const std::vector<const IdCandidate*> own_prominent = prominent(table);
  const std::vector<const IdCandidate*> other_prominent = prominent(other);
  for (Lead& lead : table.leads) {
    std::vector<const IdCandidate*> partners;
    if (const auto found = by_header.find(lower_case(lead.own->header)); found != by_header.end())
      partners.push_back(found->second);
    if (const auto found = by_values.find(lead.own->fingerprint); found != by_values.end())
      partners.push_back(found->second);
    if (std::ranges::count(own_prominent, lead.own) > 0)
      partners.insert(partners.end(), other_prominent.begin(), other_prominent.end());
    for (const IdCandidate* partner : partners) {
      const Lead next{lead.own, partner, link_between(*lead.own, *partner, headers_tell)};
      const auto merit = [](const Lead& one) {
        return std::tuple(one.link, one.same_header(), one.rank());
      };
      if (next.link != IdLink::none && merit(next) > merit(lead)) lead = next;
    }
  }
}

/// Forgets the candidates that are too many of a kind to be ids. Returns whether there were any.
bool discount_crowds(Evidence& table) {
  const auto kind = [](const Lead& lead) { return std::pair(lead.link, lead.own->small); };
  const auto of_integers = [](const Lead& lead) {
    return lead.link != IdLink::none && lead.own->column && !lead.own->text;
  };
  std::map<std::pair<IdLink, bool>, std::size_t> counts;
  for (const Lead& lead : table.leads) counts[kind(lead)] += of_integers(lead) ? 1 : 0;
  std::vector<IdCandidate> kept;
  for (const Lead& lead : table.leads) {
    const IdCandidate& c = *lead.own;
    const bool crowded = of_integers(lead) && counts[kind(lead)] > most_id_columns;
    if (!crowded || c.worded || (c.edge && c.patterned)) kept.push_back(c);
  }
  if (kept.size() == table.candidates.size()) return false;
  table.candidates = std::move(kept);
  return true;
}

void find_all_leads(std::vector<Evidence>& tables) {
  for (Evidence& table : tables) {
    table.leads.clear();
    for (const IdCandidate& c : table.candidates) table.leads.push_back({&c});
    for (const Evidence& other : tables) {
      // Parts of one sheet have every column in common, which shows nothing.
      if (&other.part().sheet() != &table.part().sheet()) find_leads(table, other);
    }
  }
}

void pick_best(Evidence& table) {
  const auto merit = [](const Lead& lead) {
    const IdCandidate& c = *lead.own;
    // Group labels that repeat say less than any ids, but real ids say more than row numbers.
    const bool nearly_sound = 5 * c.distinct >= 4 * c.table->rows().size();
    return std::tuple(nearly_sound, c.rank, c.sound, c.text, lead.rank(), c.worded);
  };
  for (const Lead& lead : table.leads) {
    if (lead.link != IdLink::sure || (lead.own->column && table.part().id_is_stated())) continue;
    if (table.best == nullptr || merit(lead) > merit(*table.best)) table.best = &lead;
  }
  // A table's own real names do not give way to row numbers.
  const IdCandidate* names = table.names();
  if (table.best != nullptr && table.best->rank() < Rank::real && names != nullptr &&
      names->rank == Rank::real && names->sound)
    table.best = nullptr;
}

}  // namespace

std::vector<Evidence> gather_evidence(std::vector<IdQuestion>& questions) {
  std::vector<Evidence> tables;
  tables.reserve(questions.size());
  for (IdQuestion& table : questions) tables.push_back({&table, id_candidates(table.part)});
  find_all_leads(tables);
  if (std::ranges::count_if(tables, discount_crowds) > 0) find_all_leads(tables);
  for (Evidence& table : tables) pick_best(table);
  return tables;
}

std::vector<const IdCandidate*> prominent(const Evidence& table) {
  std::vector<const IdCandidate*> found;
  for (const IdCandidate& c : table.candidates) {
    if ((c.edge || c.text || c.worded) && found.size() < most_prominent_columns)
      found.push_back(&c);
  }
  return found;
}

bool is_settled(const Evidence& table) {
  if (table.best == nullptr) return false;
  const IdCandidate& c = *table.best->own;
  return c.column ? table.best->rank() == Rank::real && (c.rank == Rank::real || c.worded)
                  : c.rank == Rank::real && c.sound;
}

const Evidence& owner(const std::vector<Evidence>& tables, const IdCandidate& candidate) {
  return *std::ranges::find(tables, candidate.table,
                            [](const Evidence& table) { return &table.part(); });
}

bool precedes_ids(const Evidence& table, const IdCandidate& c) {
  std::optional<Index> id = table.part().id();
  if (!id && table.best != nullptr) id = table.best->own->column;
  return id && c.column < id && c.edge;
}

Value id_value(const IdCandidate& c) {
  const std::vector<std::string>& headers = c.table->column_names();
  if (!c.header.empty() && std::ranges::count(headers, c.header) <= 1) return c.header;
  const Labels& labels = c.table->sheet().data.labels();
  const bool named = !(c.table->transposed() ? labels.columns : labels.rows).empty();
  return c.column ? *c.column + (named ? 2 : 1) : 1;
}

std::string title_of(const IdCandidate& c) {
  if (c.column) return "the column " + c.table->describe_column(*c.column);
  return c.header.empty() ? "the names of the rows" : "the column '" + c.header + "'";
}

}  // namespace riemopt::detail::ids
