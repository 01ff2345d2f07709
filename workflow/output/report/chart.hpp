#pragma once

#include <array>
#include <string>
#include <vector>

namespace riemopt::output {

/// An axis that covers some values, with round numbers as its ticks.
class Scale {
 public:
  /// What is not finite, or on a log scale not positive, is left out.
  Scale(std::string name, const std::vector<double>& values, bool logarithmic = false);
  /// Evenly spaced places 0, 1, ... with these names.
  Scale(std::string name, const std::vector<std::string>& names);

  /// From 0 to 1 along the axis, or NaN.
  double share(double value) const;

  std::string title;
  std::vector<std::pair<double, std::string>> ticks;

 private:
  double low_ = 0;
  double high_ = 1;
  bool logarithmic_ = false;
};

/// Adds two values to each list, so that Scales of them have units of the same length.
void widen_to_map(std::vector<double>& x, std::vector<double>& y);

/// A drawing in SVG, whose size does not grow with the number of points.
class Chart {
 public:
  Chart(Scale x, Scale y) : x_(std::move(x)), y_(std::move(y)) {}

  /// A `winding` line keeps more of its points, and is thinner.
  Chart& line(const std::vector<double>& x, const std::vector<double>& y, bool winding = false);
  /// Dots with a `label` get the next colour, and a place in the legend.
  Chart& dots(const std::vector<double>& x, const std::vector<double>& y, double size = 6,
              const std::string& label = "");
  /// A text beside a point, unless it would cover an earlier one.
  Chart& name(double x, double y, const std::string& text);
  /// A ring around one point.
  Chart& mark(double x, double y);
  /// A rectangle between two corners, shaded from 0 to 1, with a text inside if it fits.
  Chart& box(double x0, double y0, double x1, double y1, double shade, const std::string& text = "",
             bool marked = false);

  /// With the legend below it, if there is one.
  std::string svg() const;

 private:
  double across(double x) const;
  double down(double y) const;

  Scale x_;
  Scale y_;
  std::string shapes_;
  std::vector<std::string> labels_;
  std::vector<std::array<double, 3>> named_places_;  // Left, right and baseline.
};

}  // namespace riemopt::output
