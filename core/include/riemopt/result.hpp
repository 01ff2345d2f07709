#pragma once

#include <exception>
#include <limits>
#include <map>
#include <optional>
#include <string>
#include <vector>

#include "riemopt/array.hpp"
#include "riemopt/fitted_model.hpp"
#include "riemopt/value.hpp"

namespace riemopt {

/// Why a run ended. `converged` means that the residual was measured and met the tolerance. With
/// the default tolerance, the decrease that remains was also found to be negligible.
enum class Status {
  converged,
  max_iterations,
  max_seconds,
  stalled,
  numerical_failure,
  interrupted,
  failed,     ///< A run of a sweep, whose config or data was refused.
  unbounded,  ///< The cost falls without limit.
  infeasible  ///< The constraints are violated, and no point nearby violates them less.
};

/// The strongest thing shown about a point, in ascending order.
enum class Level { none, stationary, local, global };

/// The kind of a critical point, in the sense of the reported objective.
enum class PointType { unknown, minimum, maximum, saddle };

RIEMOPT_API const char* to_string(Status status);
RIEMOPT_API const char* to_string(Level level);
RIEMOPT_API const char* to_string(PointType type);

struct Certificate {
  Level level = Level::none;
  std::optional<double> bound;  ///< No feasible point has a better objective.
  std::optional<double> gap;    ///< From the objective to the bound.
  std::string method;           ///< How the bound was shown. "lanczos" marks an estimate.
  /// With `local`: true if the Hessian is positive definite, and false if it has flat directions.
  std::optional<bool> strict{};
  std::string reason{};  ///< Why no stronger level was shown.
};

/// A point in the user's coordinates.
struct Point {
  Array real;
  Array imaginary;  ///< Empty for a real point.
};

/// One of the distinct points at which starts converged.
struct Solution {
  double objective = 0;
  Point point;
  Index count = 0;  ///< Of starts. It is 0 for a point that a solver listed without ending there.
  double mean_iterations = 0;
  PointType type = PointType::unknown;
};

struct HistoryRow {
  double objective = 0;
  double gradient_norm = 0;
  double residual = 0;
  Index evaluations = 0;  ///< So far.
  int solver = 0;         ///< An index into Result::solvers.
};

struct Work {
  /// Passes over the problem's data: a cost with its gradient, or one Hessian or matrix product.
  Index evaluations = 0;
  /// Finer counts by name, such as "hessian_products".
  std::map<std::string, Index> counts;
};

/// A table that `--output` writes as NAME.csv.
struct Table {
  /// Holds either text or numbers.
  struct Column {
    std::string name;
    std::vector<std::string> text{};
    std::vector<double> numbers{};
  };
  std::string name;
  std::vector<Column> columns{};
};

/// What a problem says about its answer.
struct Report {
  /// A number that sums up the answer.
  struct Figure {
    std::string name;  ///< Such as "mean_error".
    double value = std::numeric_limits<double>::quiet_NaN();
    /// Whether a sweep gives it a column and a chart.
    bool in_sweep = true;
    /// The value as the top of report.html shows it. If this is empty, it is not shown there.
    std::string text{};
    /// Whether it comes there before the objective.
    bool leading = false;
    /// What a fit to noise would give, if that is about as much. A run without `permutations` then
    /// warns.
    std::optional<double> chance{};
  };

  /// A drawing in report.html. Its axes cover every series, and NaN is left out.
  struct Chart {
    struct Axis {
      std::string title;
      bool logarithmic = false;
    };
    enum class Style { dots, line, rings };
    struct Series {
      std::vector<double> x;
      std::vector<double> y;
      Style style = Style::dots;
      double dot_size = 6;
      std::string label{};               ///< With one, dots get a colour and a place in the legend.
      std::vector<std::string> names{};  ///< Written beside the first points, where there is room.
    };
    std::string title;
    Axis x{};
    Axis y{};
    std::vector<Series> series{};
    std::string note{};  ///< A sentence below it.
    bool map = false;    ///< Whether a unit is equally long on both axes.
  };

  /// Text in a format of the problem's own, which `--output` writes under that name.
  struct File {
    std::string name;  ///< With its extension, and without a folder.
    std::string text;
  };

  Value details = Value::Map{};      ///< The JSON field `details`.
  std::vector<std::string> summary;  ///< Lines for a person.
  std::vector<std::string> warnings;
  std::vector<Table> tables;
  std::vector<Figure> figures{};
  std::vector<Chart> charts{};
  FittedModel model{};
  std::vector<File> files{};
};

/// The outcome of a solve. The fields down to `history` are those of the best start.
struct Result {
  static constexpr double unset = std::numeric_limits<double>::quiet_NaN();

  Status status = Status::numerical_failure;
  std::string message;           ///< What went wrong, if anything did.
  std::exception_ptr exception;  ///< What a callback threw, if one did.
  double objective = unset;
  bool maximised = false;
  Point point;
  Array multipliers;
  double gradient_norm = unset;
  double residual = unset;
  double feasibility = unset;
  Certificate certificate;
  Index iterations = 0;
  Work work;
  std::vector<std::string> solvers;  ///< In the order in which they ran.
  std::vector<HistoryRow> history;   ///< Row 0 is the start, and the last row is the result.

  Index starts = 0;
  Index converged_starts = 0;
  bool complete = false;            ///< Whether `solutions` is proven to hold every critical point.
  std::vector<Solution> solutions;  ///< Best first.
  double seconds = 0;               ///< Search and certificate, without reading and writing.
  Report report;
  Value config;  ///< With every default filled in. Null unless the result came from run().
  /// For a sweep, to_value() of the result at each grid point. Only `status`, `message`, `seconds`,
  /// `report` and `config` then describe the whole.
  Value::List runs;
};

/// The content of result.json.
RIEMOPT_API Value to_value(const Result& result);
RIEMOPT_API Value to_value(const Certificate& certificate);

}  // namespace riemopt
