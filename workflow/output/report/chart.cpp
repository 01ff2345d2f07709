#include "output/report/chart.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <cmath>
#include <set>

#include "output/report/html.hpp"

namespace riemopt::output {
namespace {

constexpr double plot_left = 64;
constexpr double plot_right = 388;
constexpr double plot_top = 8;
constexpr double plot_bottom = 218;
/// The page's style has this many, as the variables c0, c1, ...
constexpr std::size_t colours = 8;

/// The least of 1, 2 and 5 times a power of ten that is at least `rough`.
double round_step(double rough) {
  const double power = std::pow(10, std::floor(std::log10(rough)));
  return power * (rough <= power ? 1 : rough <= 2 * power ? 2 : rough <= 5 * power ? 5 : 10);
}

}  // namespace

Scale::Scale(std::string name, const std::vector<double>& values, bool logarithmic)
    : title(std::move(name)), low_(HUGE_VAL), high_(-HUGE_VAL), logarithmic_(logarithmic) {
  bool whole = true;
  for (const double value : values) {
    const double place = logarithmic ? std::log10(value) : value;
    if (!std::isfinite(place)) continue;
    low_ = std::min(low_, place);
    high_ = std::max(high_, place);
    whole = whole && value == std::floor(value);
  }
  if (low_ > high_) low_ = high_ = 0;
  const double size = std::max(std::abs(low_), std::abs(high_));
  const double margin = high_ - low_ > 1e-4 * size ? (high_ - low_) / 25
                        : size > 0                 ? size / 100
                                                   : 1;
  low_ -= margin;
  high_ += margin;
  if (logarithmic && high_ - low_ < 2) {
    low_ = std::floor(low_);
    high_ = std::ceil(high_);
  }
  const double step = round_step(std::max((high_ - low_) / 6, logarithmic || whole ? 1.0 : 0.0));
  for (double i = std::ceil(low_ / step); i * step <= high_ && ticks.size() < 8; ++i) {
    const double tick = logarithmic ? std::pow(10, i * step) : i * step + 0.0;
    const bool power = logarithmic && std::abs(i * step) > 2;
    const bool thousands = step >= 1e3 && size < 1e6 && tick != 0;
    ticks.emplace_back(tick, power       ? fmt::format("1e{}", i * step)
                             : thousands ? fmt::format("{:g}k", tick / 1e3)
                                         : fmt::format("{:.5g}", tick));
  }
}

Scale::Scale(std::string name, const std::vector<std::string>& names)
    : title(std::move(name)), low_(-0.5), high_(static_cast<double>(names.size()) - 0.5) {
  std::size_t longest = 1;
  for (const std::string& text : names) longest = std::max(longest, text.size());
  const std::size_t stride = names.size() * (std::min<std::size_t>(longest, 12) + 1) / 46 + 1;
  for (std::size_t i = 0; i < names.size(); i += stride) ticks.emplace_back(i, names[i]);
}

double Scale::share(double value) const {
  const double found = ((logarithmic_ ? std::log10(value) : value) - low_) / (high_ - low_);
  return std::isfinite(found) ? found : NAN;
}

void widen_to_map(std::vector<double>& x, std::vector<double>& y) {
  for (std::vector<double>* values : {&x, &y})
    std::erase_if(*values, [](double value) { return !std::isfinite(value); });
  if (x.empty() || y.empty()) return;
  const auto [left, right] = std::ranges::minmax(x);
  const auto [bottom, top] = std::ranges::minmax(y);
  const double width = plot_right - plot_left;
  const double height = plot_bottom - plot_top;
  const double unit = std::max((right - left) / width, (top - bottom) / height);
  for (const double side : {-1, 1}) {
    x.push_back((left + right + side * unit * width) / 2);
    y.push_back((bottom + top + side * unit * height) / 2);
  }
}

double Chart::across(double x) const { return plot_left + x_.share(x) * (plot_right - plot_left); }
double Chart::down(double y) const { return plot_bottom - y_.share(y) * (plot_bottom - plot_top); }

Chart& Chart::line(const std::vector<double>& x, const std::vector<double>& y, bool winding) {
  std::string points;
  const std::size_t stride = x.size() / (winding ? 10000 : 500) + 1;
  for (std::size_t i = 0; i < x.size(); ++i) {
    if ((i % stride != 0 && i + 1 != x.size()) || std::isnan(across(x[i]) + down(y[i]))) continue;
    points += fmt::format("{:.1f},{:.1f} ", across(x[i]), down(y[i]));
  }
  shapes_ += fmt::format("<polyline class=line {}points=\"{}\"/>\n",
                         winding ? "style=stroke-width:0.6 " : "", points);
  return *this;
}

Chart& Chart::dots(const std::vector<double>& x, const std::vector<double>& y, double size,
                   const std::string& label) {
  // Among many, those that would hide each other are drawn once.
  const double cell = x.size() > 2000 ? 3 : 0.5;
  std::set<std::pair<double, double>> places;
  for (std::size_t i = 0; i < x.size(); ++i) {
    if (std::isnan(across(x[i]) + down(y[i]))) continue;
    places.emplace(cell * std::round(across(x[i]) / cell), cell * std::round(down(y[i]) / cell));
  }
  std::string path;
  for (const auto& [left, top] : places) path += fmt::format("M{} {}h0", left, top);
  const std::string style =
      label.empty() ? "" : fmt::format("style=stroke:var(--c{}) ", labels_.size() % colours);
  if (!label.empty()) labels_.push_back(label);
  shapes_ += fmt::format("<path class=dots {}stroke-width={} d=\"{}\"/>\n", style, size, path);
  return *this;
}

Chart& Chart::name(double x, double y, const std::string& text) {
  // About the size of a letter.
  constexpr double letter_width = 5.6;
  constexpr double letter_height = 10;
  const double width = letter_width * static_cast<double>(text.size());
  const double base = down(y) + 3;
  // The side away from the middle is tried first.
  for (const bool leftwards : {x_.share(x) < 0.5, x_.share(x) >= 0.5}) {
    const double left = across(x) + (leftwards ? -5 - width : 5);
    const auto covers = [&](const std::array<double, 3>& other) {
      return left < other[1] && left + width > other[0] &&
             std::abs(base - other[2]) < letter_height;
    };
    if (std::isnan(left + base) || left < plot_left || left + width > plot_right + 10 ||
        std::ranges::any_of(named_places_, covers))
      continue;
    named_places_.push_back({left, left + width, base});
    shapes_ += fmt::format("<text class=inside {}x={:.1f} y={:.1f}>{}</text>",
                           leftwards ? "text-anchor=end " : "", leftwards ? left + width : left,
                           base, escaped(text));
    break;
  }
  return *this;
}

Chart& Chart::mark(double x, double y) {
  if (std::isnan(across(x) + down(y))) return *this;
  shapes_ += fmt::format("<circle class=mark r=7 cx={:.1f} cy=\"{:.1f}\"/>\n", across(x), down(y));
  return *this;
}

Chart& Chart::box(double x0, double y0, double x1, double y1, double shade, const std::string& text,
                  bool marked) {
  const double width = across(x1) - across(x0);
  const double height = down(y0) - down(y1);
  if (std::isnan(width + height + shade)) return *this;
  const std::string place = fmt::format("x={:.1f} y={:.1f} width={:.1f} height=\"{:.1f}\"",
                                        across(x0), down(y1), width, height);
  shapes_ += fmt::format("<rect class=cell fill-opacity={:.2f} {}/>", shade, place);
  if (marked) shapes_ += fmt::format("<rect class=mark {}/>", place);
  if (!text.empty() && width > 6 * static_cast<double>(text.size()) && height > 12) {
    shapes_ += fmt::format("<text class=inside text-anchor=middle x={:.1f} y={:.1f}>{}</text>",
                           across(x0) + width / 2, down(y1) + height / 2 + 3.5, escaped(text));
  }
  return *this;
}

std::string Chart::svg() const {
  std::string drawing =
      fmt::format("<svg viewBox=\"0 0 400 260\" role=img aria-label=\"{} against {}\">\n",
                  escaped(y_.title), escaped(x_.title));
  for (const auto& [value, text] : x_.ticks) {
    drawing += fmt::format(
        "<path class=grid d=\"M{0:.1f} {1}V{2}\"/><text text-anchor=middle x={0:.1f} "
        "y=235>{3}</text>\n",
        across(value), plot_top, plot_bottom, escaped(text));
  }
  for (const auto& [value, text] : y_.ticks) {
    drawing += fmt::format(
        "<path class=grid d=\"M{1} {0:.1f}H{2}\"/><text text-anchor=end x=58 y={0:.1f} "
        "dy=4>{3}</text>\n",
        down(value), plot_left, plot_right, escaped(text));
  }
  std::string legend;
  for (std::size_t k = 0; k < labels_.size(); ++k) {
    legend += fmt::format("<span><i style=background:var(--c{})></i>{}</span>", k % colours,
                          escaped(labels_[k]));
  }
  return drawing + shapes_ +
         fmt::format(
             "<text text-anchor=middle x=226 y=255>{}</text><text text-anchor=middle "
             "transform=\"translate(11 113)rotate(-90)\">{}</text></svg>",
             escaped(x_.title), escaped(y_.title)) +
         (legend.empty() ? "" : "<p class=legend>" + legend + "</p>");
}

}  // namespace riemopt::output
