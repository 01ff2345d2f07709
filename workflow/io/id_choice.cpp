#include "io/id_choice.hpp"

#include <fmt/format.h>

#include <map>
#include <set>
#include <unordered_map>

#include "io/id_candidates.hpp"
#include "io/table_margins.hpp"
#include "io/text_file.hpp"

namespace riemopt::detail {
namespace {

using Rank = IdCandidate::Rank;

/// A table has a few kinds of id at most. More columns that match another table's are ranks, or
/// copies of its variables.
constexpr std::size_t most_id_columns = 3;
/// Bounds the pairs that are compared for a partial overlap.
constexpr std::size_t most_prominent_columns = 12;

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

std::vector<const IdCandidate*> prominent(const Evidence& table) {
  std::vector<const IdCandidate*> found;
  for (const IdCandidate& c : table.candidates) {
    if ((c.edge || c.text || c.worded) && found.size() < most_prominent_columns)
      found.push_back(&c);
  }
  return found;
}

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

/// Whether two pairs of candidates put the same rows together.
bool pair_alike(const Lead& a, const Lead& b) {
  if (a.partner->table != b.partner->table) return true;
  const auto pairing = [](const Lead& lead) {
    std::unordered_map<std::uint64_t, std::size_t> rows;
    for (const std::uint64_t key : lead.partner->keys()) rows.emplace(key, rows.size() + 1);
    std::vector<std::size_t> partners;
    for (const std::uint64_t key : lead.own->keys())
      partners.push_back(rows.contains(key) ? rows[key] : 0);
    return partners;
  };
  return std::ranges::equal(pairing(a), pairing(b),
                            [](auto i, auto j) { return i == j || i == 0 || j == 0; });
}

/// The value of `id` for a candidate.
Value id_value(const IdCandidate& c) {
  const std::vector<std::string>& headers = c.table->column_names();
  if (!c.header.empty() && std::ranges::count(headers, c.header) <= 1) return c.header;
  const Labels& labels = c.table->sheet().data.labels();
  const bool named = !(c.table->transposed() ? labels.columns : labels.rows).empty();
  return c.column ? *c.column + (named ? 2 : 1) : 1;
}

/// Whether YAML reads it as that text without quotes.
bool is_bare_word(const std::string& text) {
  const std::string word = lower_case(text);
  return word[0] >= 'a' && word[0] <= 'z' && word != "true" && word != "false" && word != "null" &&
         word.find_first_not_of("abcdefghijklmnopqrstuvwxyz0123456789_.") == std::string::npos;
}

std::string id_advice(const Evidence& table, const IdCandidate& c) {
  const Value id = id_value(c);
  std::string written = to_json(id);
  written.erase(written.find_last_not_of('\n') + 1);
  if (!table.in_file()) return fmt::format("`set_index({})`", written);
  const bool bare = id.kind() == Value::Kind::text && is_bare_word(id.text());
  return fmt::format("`id: {}`", bare ? id.text() : written);
}

std::string title_of(const IdCandidate& c) {
  if (c.column) return "the column " + c.table->describe_column(*c.column);
  return c.header.empty() ? "the names of the rows" : "the column '" + c.header + "'";
}

/// The labels' keys without capitals and punctuation.
std::vector<std::uint64_t> loose_keys(const IdCandidate& c) {
  std::vector<std::uint64_t> keys;
  for (const std::string& label : c.labels) {
    std::string plain = lower_case(label);
    std::erase_if(plain, [](char mark) {
      return std::string_view(" -_.:/").find(mark) != std::string_view::npos;
    });
    keys.push_back(id_key(plain));
  }
  return keys;
}

class IdChooser {
 public:
  IdChooser(std::vector<IdQuestion>& tables, bool by_name) : by_name_(by_name) {
    for (IdQuestion& table : tables) tables_.push_back({&table, id_candidates(table.part)});
  }

  void choose() {
    find_all_leads();
    if (std::ranges::count_if(tables_, discount_crowds) > 0) find_all_leads();
    for (Evidence& table : tables_) pick_best(table);
    for (const Evidence& table : tables_) refuse_if_turned(table);
    for (const Evidence& table : tables_) {
      if (table.part().id_is_stated()) continue;
      refuse_doubtful_leads(table);
      refuse_rival_leads(table);
      refuse_other_spelling(table);
      check_lone_columns(table);
    }
    // Every table is judged before any changes, since candidates read from them.
    std::vector<std::vector<Index>> surplus;
    for (const Evidence& table : tables_) surplus.push_back(surplus_columns(table));
    for (std::size_t k = 0; k < tables_.size(); ++k) settle(tables_[k], surplus[k]);
  }

 private:
  void find_all_leads() {
    for (Evidence& table : tables_) {
      table.leads.clear();
      for (const IdCandidate& c : table.candidates) table.leads.push_back({&c});
      for (const Evidence& other : tables_) {
        // Parts of one sheet have every column in common, which shows nothing.
        if (&other.part().sheet() != &table.part().sheet()) find_leads(table, other);
      }
    }
  }

  static void pick_best(Evidence& table) {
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

  static bool is_settled(const Evidence& table) {
    if (table.best == nullptr) return false;
    const IdCandidate& c = *table.best->own;
    return c.column ? table.best->rank() == Rank::real && (c.rank == Rank::real || c.worded)
                    : c.rank == Rank::real && c.sound;
  }

  const Evidence& owner(const IdCandidate& candidate) const {
    return *std::ranges::find(tables_, candidate.table,
                              [](const Evidence& table) { return &table.part(); });
  }

  [[noreturn]] static void refuse(const Evidence& table, const std::string& message) {
    const std::string& source = table.part().sheet().data.labels().source;
    table.table->array.fail((source.empty() ? table.table->name : source) + ": " + message);
  }

  [[noreturn]] static void refuse_in_doubt(const Evidence& table, const IdCandidate& c,
                                           const std::string& why) {
    refuse(table, fmt::format("{} may name the samples or be a variable: {}. {} takes it as their "
                              "names, and {} does not",
                              title_of(c), why, id_advice(table, c),
                              table.in_file() ? "`id: false`" : "`to_numpy()`"));
  }

  /// A table whose columns are another's samples.
  void refuse_if_turned(const Evidence& table) const {
    const Selection& part = table.part();
    if (is_settled(table) || part.rows().empty()) return;
    std::vector<std::uint64_t> headers;
    for (const Index j : part.columns()) {
      headers.push_back(part.column_names().empty() ? id_key(part.number(part.rows()[0], j))
                                                    : id_key(part.column_names()[j]));
    }
    for (const Evidence& other : tables_) {
      const bool as_many = other.part().rows().size() == part.rows().size();
      if (&other.part().sheet() == &part.sheet() || (as_many && !by_name_)) continue;
      for (const IdCandidate* c : prominent(other)) {
        const std::size_t common = common_keys(headers, c->keys());
        // Columns and rows that are merely numbered overlap anyway.
        const bool fits = c->small
                              ? !as_many && common == c->distinct && common + 1 >= headers.size()
                          : c->text ? 2 * common >= std::min(c->distinct, headers.size())
                                    : 2 * common > std::max(c->distinct, headers.size());
        if (!fits || common < 3) continue;
        refuse(table, fmt::format("its columns are the samples of {}; {}", other.table->name,
                                  !table.in_file()    ? "transpose it with `.T`"
                                  : part.transposed() ? "say `transpose: false`"
                                                      : "say `transpose: true`"));
      }
    }
  }

  void refuse_doubtful_leads(const Evidence& table) const {
    if (is_settled(table)) return;
    const Lead* worst = nullptr;
    for (const Lead& lead : table.leads) {
      const IdCandidate& c = *lead.own;
      if (lead.link != IdLink::doubtful || !c.column || table.wants(*c.column)) continue;
      if (table.best != nullptr && c.rank < table.best->own->rank && table.best->own->sound)
        continue;
      if (c.small && !c.worded && table.has_named_ids()) continue;
      if (lead.partner->column && lead.partner->table->id_is_off() && !c.worded) continue;
      // A column that is no variable matters only if it could pair the rows.
      const bool variable = table.uses(*c.column) && !c.text;
      const bool pairs = by_name_ && (c.worded || common_keys(c.keys(), lead.partner->keys()) > 0);
      if ((variable || pairs) && (worst == nullptr || c.rank > worst->own->rank)) worst = &lead;
    }
    if (worst == nullptr) return;
    refuse_in_doubt(table, *worst->own,
                    fmt::format("it is like {} of {}{}", title_of(*worst->partner),
                                owner(*worst->partner).table->name,
                                worst->own->sound ? "" : ", but its values repeat or are missing"));
  }

  void refuse_rival_leads(const Evidence& table) const {
    if (!by_name_ || !is_settled(table)) return;
    for (const Lead& lead : table.leads) {
      if (lead.link != IdLink::sure || lead.own->rank < Rank::real || !lead.own->sound ||
          !table.best->own->sound || (lead.own->column && table.wants(*lead.own->column)) ||
          lead.partner->table->id_is_stated() || pair_alike(lead, *table.best))
        continue;
      refuse(table, fmt::format("{} and {} may each name the samples, but pair them differently "
                                "with {}; say {} or {}",
                                title_of(*table.best->own), title_of(*lead.own),
                                owner(*lead.partner).table->name,
                                id_advice(table, *table.best->own), id_advice(table, *lead.own)));
    }
  }

  /// R turns TCGA-A1 into TCGA.A1, and such labels would pass for remarks.
  void refuse_other_spelling(const Evidence& table) const {
    if (!by_name_ || is_settled(table)) return;
    for (const IdCandidate* own : prominent(table)) {
      for (const Evidence& other : tables_) {
        if (!own->text || !own->column || &other.part().sheet() == &table.part().sheet()) continue;
        const std::vector<std::uint64_t> keys = loose_keys(*own);
        for (const IdCandidate* partner : prominent(other)) {
          const std::vector<std::uint64_t> theirs = loose_keys(*partner);
          if (!partner->text || keys == theirs || 2 * common_keys(keys, theirs) < keys.size() ||
              2 * common_keys(own->keys(), partner->keys()) >= keys.size())
            continue;
          refuse(table, fmt::format("{} and {} of {} seem to name the same samples, but differ in "
                                    "capitals or punctuation; spell them alike",
                                    title_of(*own), title_of(*partner), other.table->name));
        }
      }
    }
  }

  /// Columns that look like ids, though no other table has them.
  static void check_lone_columns(const Evidence& table) {
    const IdCandidate* names = table.names();
    const std::vector<std::string>& guesses = table.part().guesses;
    if (names != nullptr && names->fractions && !names->header.empty() && table.best == nullptr &&
        !table.part().transposed() && std::ranges::count(guesses, first_column_guess) > 0) {
      refuse(table,
             fmt::format("{} holds fractions; {} takes them as the names of the samples, and "
                         "`row_names: false` as a variable",
                         title_of(*names), id_advice(table, *names)));
    }
    const bool unpaired = table.best == nullptr || table.best->own != names;
    if (names != nullptr && names->text && !names->worded && (unpaired || !names->sound) &&
        !table.part().transposed() && !table.part().keys().has("row_names") && table.in_file() &&
        2 * std::ranges::count_if(names->labels, is_failed_value) > std::ssize(names->labels)) {
      table.table->answer.warnings.push_back(fmt::format(
          "{} of {} is no variable, since it holds text such as '{:.40}'; write it as plain "
          "numbers if it is one, or say `row_names: true`",
          title_of(*names), table.table->name, names->labels.front()));
    }
    if (table.part().keys().has("columns") || table.part().columns().size() < 2) return;
    const bool named = table.has_real_ids();
    for (const Lead& lead : table.leads) {
      const IdCandidate& c = *lead.own;
      if (!c.column || c.text || c.fractions || lead.link == IdLink::sure) continue;
      if (c.rank == Rank::row_numbers || (!c.sound && !c.worded)) continue;
      const bool suspect = c.worded || (c.edge && c.patterned);
      const bool paired = (table.best != nullptr && table.best->rank() == Rank::real) ||
                          (c.small && table.has_named_ids());
      if (suspect && !named && (c.worded || (table.in_file() && !paired))) {
        refuse_in_doubt(table, c, "it looks like ids, but no other table has them");
      } else if (c.worded || (c.counts && c.patterned && !precedes_ids(table, c)) ||
                 (!named && c.edge && c.rare && (c.patterned || c.column == 0) && c.distinct > 4)) {
        table.table->answer.warnings.push_back(fmt::format(
            "{} of {} is used as a variable, though it may hold ids{}", title_of(c),
            table.table->name, table.in_file() ? "; `id` or `columns` settles that" : ""));
      }
    }
  }

  static bool precedes_ids(const Evidence& table, const IdCandidate& c) {
    std::optional<Index> id = table.part().id();
    if (!id && table.best != nullptr) id = table.best->own->column;
    return id && c.column < id && c.edge;
  }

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
                             title_of(c), table.table->name, owner(*lead.partner).table->name)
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
            table.table->name, owner(*table.best->partner).table->name,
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
    table.table->answer.warnings.push_back(
        fmt::format("{} of {} is a variable, and also pairs its samples with those of {}",
                    title_of(*lead.own), table.table->name, owner(*lead.partner).table->name));
  }

  bool by_name_;
  std::vector<Evidence> tables_;
};

}  // namespace

void choose_ids(std::vector<IdQuestion>& tables, bool by_name) {
  IdChooser(tables, by_name).choose();
}

}  // namespace riemopt::detail
