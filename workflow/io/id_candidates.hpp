#pragma once

#include <cstdint>

#include "io/selection.hpp"

// The evidence on which column of a table names its samples.

namespace riemopt::detail {

/// The names that a table's rows already have, or a column that may hold better ones.
struct IdCandidate {
  /// Row numbers never outrank real ids.
  enum class Rank { row_numbers, perhaps_row_numbers, real };

  const Selection* table = nullptr;
  std::optional<Index> column{};  ///< None for the names.
  std::string header{};
  std::vector<std::string> labels{};  ///< For the chosen rows, unless the cells are plain numbers.
  std::size_t distinct = 0;
  std::uint64_t fingerprint = 0;  ///< Of the values, in any order.
  Rank rank = Rank::real;
  bool text = false;
  bool fractions = false;
  bool sound = false;      ///< Every row has a value of its own.
  bool counts = false;     ///< It is 0, 1, 2, ... or 1, 2, 3, ...
  bool small = false;      ///< It is those numbers in some order, as ranks are too.
  bool edge = false;       ///< It stands before or after all the other numbers.
  bool leads = false;      ///< It stands before them.
  bool worded = false;     ///< Its header suggests ids. That never decides by itself.
  bool patterned = false;  ///< Its values look like ids, and those of the other columns do not.
  bool rare = false;       ///< Few other columns hold distinct integers.

  /// A number for each chosen row that is equal for equal ids, as 7, 007 and 7.0 are. 0 is none.
  std::vector<std::uint64_t> keys() const;
};

std::vector<IdCandidate> id_candidates(const Selection& table);

/// Whether a header suggests ids, as patient_id and RecordNo do.
bool is_id_word(std::string_view header);

/// An id without the zeros that a number may gain or lose: 7 for 007 or 7.0.
std::string_view plain_id(std::string_view label);

std::uint64_t id_key(std::string_view label);
std::uint64_t id_key(double number);

/// How many different keys are in both.
std::size_t common_keys(std::vector<std::uint64_t> first, std::vector<std::uint64_t> second);

/// How strongly two candidates of different tables appear to name the same samples.
enum class IdLink { none, doubtful, sure };

/// `headers_tell` is false for tables that share most of their variables' names anyway.
IdLink link_between(const IdCandidate& a, const IdCandidate& b, bool headers_tell);

}  // namespace riemopt::detail
