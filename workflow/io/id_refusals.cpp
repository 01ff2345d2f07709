#include "io/id_refusals.hpp"

#include <fmt/format.h>

#include <unordered_map>

#include "io/table_margins.hpp"
#include "io/text_file.hpp"

namespace riemopt::detail::ids {
namespace {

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

class Doubts {
 public:
  Doubts(const std::vector<Evidence>& tables, bool by_name) : by_name_(by_name), tables_(tables) {}

  void refuse_any() const {
    for (const Evidence& table : tables_) refuse_if_turned(table);
    for (const Evidence& table : tables_) {
      if (table.part().id_is_stated()) continue;
      refuse_doubtful_leads(table);
      refuse_rival_leads(table);
      refuse_other_spelling(table);
      check_lone_columns(table);
    }
  }

 private:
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
                                owner(tables_, *worst->partner).table->name,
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
                                owner(tables_, *lead.partner).table->name,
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

  bool by_name_;
  const std::vector<Evidence>& tables_;
};

}  // namespace

void refuse_doubts(const std::vector<Evidence>& tables, bool by_name) {
  Doubts(tables, by_name).refuse_any();
}

void refuse(const Evidence& table, const std::string& message) {
  const std::string& source = table.part().sheet().data.labels().source;
  table.table->array.fail((source.empty() ? table.table->name : source) + ": " + message);
}

}  // namespace riemopt::detail::ids
