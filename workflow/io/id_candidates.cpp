#include "io/id_candidates.hpp"

#include <fmt/format.h>

#include <array>
#include <bit>
#include <bitset>
#include <cmath>

#include "io/text_file.hpp"

namespace riemopt::detail {
namespace {

/// With fewer rows, measurements are too often distinct, in order or alike by chance.
constexpr std::size_t least_telling_rows = 5;
/// How often a file is read again for columns of huge numbers, which are mostly not ids.
constexpr int most_readings = 3;
/// A double tells all integers below this apart.
constexpr double exact_integers = 9007199254740992.0;

/// What marks numbers as ids: they ascend; they are packed too tightly to be distinct by chance;
/// they are large and close together; they are long and all of one length.
using IdSigns = std::bitset<4>;

IdSigns id_signs(const std::vector<double>& values, bool distinct) {
  IdSigns signs;
  if (values.size() < least_telling_rows) return signs;
  const auto [low, high] = std::ranges::minmax(values);
  const auto n = static_cast<double>(values.size());
  signs[0] = distinct && std::ranges::is_sorted(values);
  // So many draws from this range are all distinct less than once in twenty times.
  signs[1] = distinct && (n * n > 6 * (high - low + 1) || high - low + 1 == n);
  signs[2] = low >= 100 && high - low < low / 4;
  signs[3] = low >= 1000 && std::floor(std::log10(low)) == std::floor(std::log10(high));
  return signs;
}

bool all_digits(std::string_view text) {
  return !text.empty() && text.find_first_not_of("0123456789") == std::string_view::npos;
}

bool is_whole_id(double value) { return value >= 0 && value == std::floor(value); }

/// Sorted, each once, and without the key of a missing value.
std::vector<std::uint64_t> key_set(std::vector<std::uint64_t> keys) {
  std::erase(keys, 0);
  std::ranges::sort(keys);
  keys.erase(std::unique(keys.begin(), keys.end()), keys.end());
  return keys;
}

/// The headers that pandas, R and readr give to row numbers.
bool is_unnamed(const std::string& header) {
  return header.empty() || header.starts_with("Unnamed: ") || header == "X" || header == "...1";
}

/// Fills in what follows from the values. `numbers` are those that are integers.
void measure(IdCandidate& candidate, const std::vector<double>& numbers) {
  const std::vector<std::uint64_t> keys = candidate.keys();
  for (const std::uint64_t key : keys) candidate.fingerprint += key;
  candidate.distinct = key_set(keys).size();
  candidate.sound = candidate.distinct == keys.size();
  candidate.worded = is_id_word(candidate.header);
  if (numbers.size() < keys.size() || numbers.empty()) return;
  const auto [low, high] = std::ranges::minmax(numbers);
  const auto n = static_cast<double>(numbers.size());
  candidate.small = candidate.sound && low <= 1 && high - low + 1 == n;
  candidate.counts = candidate.small && std::ranges::is_sorted(numbers);
  // Row numbers survive sorting and filtering, so they need not count.
  const bool unnamed = is_unnamed(candidate.header) &&
                       (!candidate.column || !candidate.table->column_names().empty());
  if (candidate.counts || (unnamed && low < n)) {
    candidate.rank = candidate.counts && unnamed ? IdCandidate::Rank::row_numbers
                                                 : IdCandidate::Rank::perhaps_row_numbers;
  }
}

IdCandidate names_candidate(const Selection& table) {
  IdCandidate names{.table = &table, .header = table.sheet().corner, .edge = true, .leads = true};
  if (const auto id = table.id())
    names.header = table.column_names().empty() ? "" : table.column_names()[*id];
  std::vector<double> numbers;
  for (const Index i : table.rows()) {
    const std::string& name = names.labels.emplace_back(table.row_names()[i]);
    const auto number = parse_number(name);
    if (number && is_whole_id(*number)) numbers.push_back(*number);
    names.text = names.text || !number;
    names.fractions = names.fractions || (number && !is_whole_id(*number));
  }
  names.fractions = names.fractions && !names.text;
  measure(names, numbers);
  if (table.id_is_stated() && !table.id_is_off()) names.rank = IdCandidate::Rank::real;
  return names;
}

class CandidateFinder {
 public:
  explicit CandidateFinder(const Selection& table) : table_(table) {}

  std::vector<IdCandidate> find() {
    if (!table_.row_names().empty()) found_.push_back(names_candidate(table_));
    const Options& keys = table_.keys();
    const char* key = table_.transposed() ? "header" : "row_names";
    const bool first_is_data = keys.has(key) && !keys.flag(key);
    const Index first = first_is_data ? 1 : table_.transposed() ? 0 : table_.sheet().annotations;
    const Index last = table_.sheet_columns() - 1;
    // Remarks and row numbers may stand outside the ids.
    Index front = first;
    while (front < last && (has_no_number(front) || is_counter(front))) ++front;
    Index back = last;
    while (back > front && has_no_number(back)) --back;
    for (Index j = first; j <= last; ++j) {
      const bool leads = j <= front && !first_is_data;
      if (j != table_.id()) examine(j, leads || j >= back, leads);
    }
    for (const auto& [position, signs] : signs_) judge(found_[position], signs);
    return std::move(found_);
  }

 private:
  bool has_no_number(Index column) const {
    return std::ranges::all_of(table_.rows(),
                               [&](Index i) { return std::isnan(table_.number(i, column)); });
  }

  bool is_counter(Index column) const {
    double next = table_.number(table_.rows().front(), column);
    return next <= 1 && std::ranges::all_of(table_.rows(), [&](Index i) {
             return table_.number(i, column) == next++;
           });
  }

  void examine(Index column, bool edge, bool leads) {
    IdCandidate candidate{.table = &table_, .column = column, .edge = edge, .leads = leads};
    std::vector<double> numbers;
    std::size_t texts = 0;
    for (const Index i : table_.rows()) {
      const double value = table_.number(i, column);
      if (std::isnan(value)) {
        texts += table_.text(i, column) != nullptr ? 1 : 0;
      } else if (is_whole_id(value)) {
        numbers.push_back(value);
      } else {
        candidate.fractions = true;
        if (!edge && texts == 0) break;
      }
    }
    const std::size_t rows = table_.rows().size();
    candidate.text = 2 * texts > rows;
    numeric_columns_ += candidate.text || (numbers.empty() && !candidate.fractions) ? 0 : 1;
    candidate.fractions = candidate.fractions && !candidate.text;
    if (candidate.fractions && !edge) return;
    if (!table_.column_names().empty()) candidate.header = table_.column_names()[column];
    const bool inexact = !numbers.empty() && std::ranges::max(numbers) >= exact_integers;
    if (texts > 0) label_from_cells(candidate, column);
    if (inexact && texts == 0 && !label_from_file(candidate, column)) return;
    measure(candidate, numbers);
    if (!is_plausible(candidate, rows)) return;
    if (!candidate.text && !candidate.fractions) {
      const IdSigns signs = id_signs(numbers, candidate.sound);
      for (std::size_t k = 0; k < signs.size(); ++k) columns_with_sign_[k] += signs[k] ? 1 : 0;
      signs_.emplace_back(found_.size(), signs);
    }
    found_.push_back(std::move(candidate));
  }

  /// An id may be repeated or lost, but labels that repeat much are groups.
  static bool is_plausible(const IdCandidate& candidate, std::size_t rows) {
    if (candidate.sound) return true;
    if (candidate.fractions || candidate.distinct < 3) return false;
    if (candidate.text) return candidate.worded || 5 * candidate.distinct >= 4 * rows;
    return candidate.worded || candidate.edge || 2 * candidate.distinct >= rows;
  }

  void label_from_cells(IdCandidate& candidate, Index column) const {
    for (const Index i : table_.rows()) {
      const std::string* text = table_.text(i, column);
      const double value = table_.number(i, column);
      candidate.labels.push_back(text != nullptr     ? *text
                                 : std::isnan(value) ? ""
                                                     : fmt::format("{}", value));
    }
  }

  /// For ids too long for a double.
  bool label_from_file(IdCandidate& candidate, Index column) {
    if (++readings_ > most_readings && !candidate.edge) return false;
    const std::vector<std::string> cells = table_.spell_column(column);
    for (const Index i : table_.rows()) candidate.labels.push_back(cells[i]);
    return std::ranges::all_of(candidate.labels, all_digits);
  }

  /// In a table of counts, distinct integers are no evidence, nor is a sign that most columns show.
  void judge(IdCandidate& candidate, const IdSigns& signs) const {
    const auto few = [&](std::size_t count) { return 2 * (count - 1) < numeric_columns_ - 1; };
    candidate.rare = few(signs_.size());
    for (std::size_t k = 0; k < signs.size(); ++k) {
      const bool order = k == 0;
      if (signs[k] && (candidate.rare || order) && few(columns_with_sign_[k]))
        candidate.patterned = true;
    }
  }

  const Selection& table_;
  std::vector<IdCandidate> found_;
  std::vector<std::pair<std::size_t, IdSigns>> signs_;  // Of each integer column in `found_`.
  std::array<std::size_t, IdSigns().size()> columns_with_sign_{};
  std::size_t numeric_columns_ = 0;
  int readings_ = 0;
};

/// For two columns of integers, or one and a table's names.
IdLink link_of_integers(const IdCandidate& a, const IdCandidate& b, std::size_t common,
                        bool same_header, bool headers_tell) {
  const auto both = [&](const auto& holds) { return holds(a) && holds(b); };
  const auto trusted = [](const IdCandidate& c) { return !c.column || c.worded; };
  const auto likely = [&](const IdCandidate& c) {
    return trusted(c) || (c.edge && (c.rare || c.patterned));
  };
  const bool told = same_header && (headers_tell || a.worded);
  const bool equal = common == a.distinct && common == b.distinct;
  const bool most = common >= 2 && 2 * common >= std::min(a.distinct, b.distinct);
  const bool telling = common >= least_telling_rows;
  if (!a.sound || !b.sound) {
    const auto nearly_sound = [](const IdCandidate& c) {
      return 2 * c.distinct >= c.table->rows().size();
    };
    const bool twins = a.fingerprint == b.fingerprint && (same_header || (telling && both(likely)));
    const bool near = most && ((told && (a.worded || both(nearly_sound))) ||
                               (both(likely) && (a.sound || b.sound) && both(nearly_sound)));
    return twins || near ? IdLink::doubtful : IdLink::none;
  }
  // Any two rankings have the same values. Ids in such a shuffled order lead their tables.
  const auto shuffled = [](const IdCandidate& c) { return c.small && !c.counts && !c.worded; };
  if (both(shuffled) && !both([](const IdCandidate& c) { return c.leads; }))
    return IdLink::doubtful;
  if (most && (told || both(trusted) || (equal && same_header))) return IdLink::sure;
  if (equal && !a.small && (telling || both(likely))) return IdLink::sure;
  // Ranks are a permutation of the row numbers, and a count of days may equal them.
  const bool doubt = told || (most && both(likely)) || (equal && telling);
  return doubt ? IdLink::doubtful : IdLink::none;
}

}  // namespace

std::vector<std::uint64_t> IdCandidate::keys() const {
  std::vector<std::uint64_t> all;
  for (const std::string& label : labels) all.push_back(id_key(label));
  if (!labels.empty() || !column) return all;
  for (const Index i : table->rows()) all.push_back(id_key(table->number(i, *column)));
  return all;
}

std::vector<IdCandidate> id_candidates(const Selection& table) {
  if (table.rows().empty()) return {};
  return CandidateFinder(table).find();
}

bool is_id_word(std::string_view header) {
  std::string word;
  std::size_t last_part = 0;
  char previous = ' ';
  for (const char letter : header) {
    const bool upper = letter >= 'A' && letter <= 'Z';
    const bool lower = letter >= 'a' && letter <= 'z';
    const bool after_lower = previous >= 'a' && previous <= 'z';
    const bool after_letter = after_lower || (previous >= 'A' && previous <= 'Z');
    if ((upper && after_lower) || ((upper || lower) && !after_letter)) last_part = word.size();
    if (upper || lower || (letter >= '0' && letter <= '9')) word += letter;
    previous = letter;
  }
  word = lower_case(word);
  if (word.substr(last_part) == "id" || word == "eid") return true;
  for (const std::string_view ending : {"number", "code", "name", "num", "id", "no", "nr"}) {
    if (word.size() > ending.size() && word.ends_with(ending)) {
      word.resize(word.size() - ending.size());
      break;
    }
  }
  constexpr std::array<std::string_view, 16> nouns{
      "sample", "subject", "patient", "participant", "record", "animal",   "mouse",     "case",
      "donor",  "seqn",    "key",     "barcode",     "entrez", "specimen", "accession", "gene"};
  return std::ranges::count(nouns, word) > 0;
}

std::string_view plain_id(std::string_view label) {
  std::string_view plain = label;
  if (plain.ends_with(".0")) plain.remove_suffix(2);
  if (!all_digits(plain)) return label;
  return plain.substr(std::min(plain.find_first_not_of('0'), plain.size() - 1));
}

std::uint64_t id_key(double number) {
  if (std::isnan(number)) return 0;
  // Keys are added up, so their bits are mixed first.
  std::uint64_t key = (std::bit_cast<std::uint64_t>(number + 0.0) + 1) * 0x9E3779B97F4A7C15U;
  key = (key ^ (key >> 32U)) * 0xD6E8FEB86659FD93U;
  return key ^ (key >> 32U);
}

std::uint64_t id_key(std::string_view label) {
  if (label.empty()) return 0;
  const std::string_view plain = plain_id(label);
  const auto number = all_digits(plain) ? parse_number(plain) : std::nullopt;
  return number && *number < exact_integers ? id_key(*number)
                                            : std::hash<std::string_view>()(plain);
}

std::size_t common_keys(std::vector<std::uint64_t> first, std::vector<std::uint64_t> second) {
  const std::vector<std::uint64_t> a = key_set(std::move(first));
  const std::vector<std::uint64_t> b = key_set(std::move(second));
  return std::ranges::count_if(a, [&](auto key) { return std::ranges::binary_search(b, key); });
}

IdLink link_between(const IdCandidate& a, const IdCandidate& b, bool headers_tell) {
  const std::size_t common = common_keys(a.keys(), b.keys());
  const bool same_header = !a.header.empty() && lower_case(a.header) == lower_case(b.header);
  if (!a.column && !b.column) return common > 0 ? IdLink::sure : IdLink::none;
  const auto stated = [](const IdCandidate& c) {
    return !c.column && c.table->id_is_stated() && !c.table->id_is_off();
  };
  // Written as numbers, fractions have other keys than as names.
  if (same_header && (a.fractions || b.fractions) && (stated(a) || stated(b))) return IdLink::sure;
  if (a.text || b.text) {
    // Labels do not coincide by chance.
    const bool most = 2 * common >= std::min(a.distinct, b.distinct);
    if (common > 0 && (most || same_header)) return IdLink::sure;
    return same_header && a.sound && b.sound ? IdLink::doubtful : IdLink::none;
  }
  if (a.fractions || b.fractions) {
    const bool twins = a.fingerprint == b.fingerprint && common >= least_telling_rows;
    return twins && (headers_tell || !same_header) ? IdLink::doubtful : IdLink::none;
  }
  return link_of_integers(a, b, common, same_header, headers_tell);
}

}  // namespace riemopt::detail
