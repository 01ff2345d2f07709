#pragma once

#include <map>

#include "formula/language/operand.hpp"
#include "riemopt/options.hpp"

namespace riemopt::formula {

/// Refuses two tables whose rows have the same names in different orders.
class RowOrders {
 public:
  void add(const std::vector<std::string>& rows, const std::string& name, const Value& where);

 private:
  /// By the sorted names, the first table that had them, and its order.
  std::map<std::vector<std::string>, std::pair<std::string, std::vector<std::string>>> seen_;
};

/// One entry of `data`: a number, an array in any format, or a list of arrays of one shape.
Operand load_operand(Graph& graph, const Options& options, const std::string& name,
                     const Value& value, RowOrders& orders);

}  // namespace riemopt::formula
