#include "io/id_choice.hpp"

#include <fmt/format.h>

#include "io/id_evidence.hpp"
#include "io/id_refusals.hpp"
#include "io/table_margins.hpp"

namespace riemopt::detail::ids {
namespace {

class IdChooser {
 public:
  explicit IdChooser(const std::vector<Evidence>& tables) : tables_(tables) {}

  void choose() const {
    // Every table is judged before any changes, since candidates read from them.
    std::vector<std::vector<Index>> surplus;
    surplus.reserve(tables_.size());
    for (const Evidence& table : tables_) surplus.push_back(surplus_columns(table));
    for (std::size_t k = 0; k < tables_.size(); ++k) settle(tables_[k], surplus[k]);
  }

 private:
  /// Row numbers, and further ids beside the chosen ones.
  std::vector<Index> surplus_columns(const Evidence& table) const {
    const Selection& part = table.part();
    const IdCandidate* id = table.best != nullptr ? table.best->own : table.names();
    const bool real = id != nullptr && (id->column || id->rank != Rank::row_numbers);
    const std::vector<std::uint64_t> ids = real ? id->keys() : std::vector<std::uint64_t>();
    std::vector<Index> surplus;
    for (const Lead& lead : table.leads) {
      const IdCandidate& c = *lead.own;
      if (part.id_is_off() || !c.column || c.text || &lead == table.best) continue;
      if (real && c.fingerprint == id->fingerprint && c.keys() == ids && !table.wants(*c.column) &&
          table.uses(*c.column) && part.columns().size() > 1) {
        surplus.push_back(*c.column);
        table.table->answer.warnings.push_back(fmt::format(
            "{} of {} is left out, since it repeats the ids", title_of(c), table.table->name));
        continue;
      }
      const bool twin = lead.link == IdLink::sure;
      if ((!twin && !c.counts) || !table.uses(*c.column)) continue;
      const bool stated = part.id_is_stated() || (twin && lead.partner->table->id_is_stated());
      const bool numbering = c.rank == Rank::row_numbers ||
                             (twin && !stated && c.rank < Rank::real) ||
                             (c.counts && (twin || precedes_ids(table, c)));
      const bool kept =
          table.wants(*c.column) || part.columns().size() < 2 || (stated && !numbering);
      if (!twin && (kept || !numbering)) continue;
      if (!kept) surplus.push_back(*c.column);
      if (c.rank == Rank::row_numbers && !kept) continue;
      table.table->answer.warnings.push_back(
          kept ? fmt::format("{} of {} is used as a variable, though {} has the same values",
                             title_of(c), table.table->name,
                             owner(tables_, *lead.partner).table->name)
               : fmt::format("{} of {} is left out, since it {}{}", title_of(c), table.table->name,
                             numbering ? "numbers the rows" : "is another id of the samples",
                             table.in_file() ? "; `columns` can keep it" : ""));
    }
    return surplus;
  }

  /// Distinct labels that no other table has can still name the scores.
  const IdCandidate* lone_labels(const Evidence& table) const {
    const auto names_samples = [](const Evidence& other) { return other.names() != nullptr; };
    const auto others =
        std::ranges::count_if(tables_, names_samples) - (names_samples(table) ? 1 : 0);
    if (others > 0 || table.has_real_ids() || table.part().id_is_stated()) return nullptr;
    const auto is_labels = [](const IdCandidate& c) {
      const auto spaced = [](const std::string& label) { return label.find(' ') != label.npos; };
      if (!c.column || !c.text || !c.sound) return false;
      // A spoilt measurement has distinct cells too, and must be refused.
      return c.worded ||
             (is_remark_column(*c.table, *c.column) && std::ranges::none_of(c.labels, spaced));
    };
    const auto has_labels = [&](const Evidence& other) {
      return std::ranges::any_of(other.candidates, is_labels);
    };
    if (!has_labels(table) || std::ranges::count_if(tables_, has_labels) > 1) return nullptr;
    return &*std::ranges::find_if(table.candidates, is_labels);
  }

  void settle(const Evidence& table, const std::vector<Index>& surplus) const {
    Selection& part = table.part();
    SampleTable& answer = table.table->answer;
    const IdCandidate* id = table.best != nullptr ? table.best->own : lone_labels(table);
    const IdCandidate* names = id != nullptr ? id : table.names();
    answer.numbered = names != nullptr && names->rank == Rank::row_numbers;
    part.leave_out_columns(surplus);
    if (id == nullptr || !id->column) return;
    const Index column = *id->column;
    const std::string title = title_of(*id);
    answer.id = id_value(*id);
    if (table.wants(column) && !id->text) {
      keep_as_variable(table, *table.best, column);
    } else if (part.columns().size() > 1 || id->text) {
      const bool ranks = id->small && !id->counts;
      const bool evident =
          id->text || id->worded || (id->patterned && !ranks) || !table.uses(column);
      part.leave_out_columns({column});
      if (!evident) {
        answer.warnings.push_back(fmt::format(
            "{} of {} is taken as the names of the samples, since {} has the same values{}", title,
            table.table->name, owner(tables_, *table.best->partner).table->name,
            table.in_file() ? "; `id: false` reads it as a variable" : ""));
      }
    }
    part.name_rows_by(column);
    part.guesses.push_back(fmt::format("{} taken as sample names{}", title,
                                       id->text ? "" : " (`id: false` reads it as data)"));
  }

  /// `columns` includes the ids. By number that is more likely a slip than a wish.
  void keep_as_variable(const Evidence& table, const Lead& lead, Index column) const {
    if (!table.part().is_chosen_by_name(column) && (lead.own->worded || lead.own->patterned)) {
      refuse(table, fmt::format("`columns` includes {}, which names the samples and counts as "
                                "column {}; leave it out, or say `id: false` if it is a variable",
                                title_of(*lead.own), column + 1));
    }
    table.table->answer.warnings.push_back(fmt::format(
        "{} of {} is a variable, and also pairs its samples with those of {}", title_of(*lead.own),
        table.table->name, owner(tables_, *lead.partner).table->name));
  }

  const std::vector<Evidence>& tables_;
};

}  // namespace
}  // namespace riemopt::detail::ids

void riemopt::detail::choose_ids(std::vector<IdQuestion>& tables, bool by_name) {
  const std::vector<ids::Evidence> evidence = ids::gather_evidence(tables);
  ids::refuse_doubts(evidence, by_name);
  ids::IdChooser(evidence).choose();
}
