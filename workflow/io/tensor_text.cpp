#include "io/tensor_text.hpp"

#include <fmt/format.h>

#include "base/memory.hpp"
#include "io/word_reader.hpp"
#include "linalg/triplets.hpp"
#include "tensor/indices.hpp"

namespace riemopt::detail {
namespace {

constexpr Index most_tensor_side = 1'000'000'000;

std::vector<Index> read_toolbox_shape(WordReader& words) {
  words.require(1, "the order");
  std::vector<Index> shape(static_cast<std::size_t>(words.whole(0, "order", 1, most_tensor_order)));
  words.require(shape.size(), "the sizes");
  for (std::size_t k = 0; k < shape.size(); ++k)
    shape[k] = words.whole(k, "size", 1, most_tensor_side);
  return shape;
}

/// Makes the indices zero-based, and finds the shape if the file states none.
void settle_indices(TensorEntries& entries, std::size_t order, const std::string& path) {
  const bool zero_based = std::ranges::count(entries.indices, 0) > 0;
  if (zero_based) entries.guesses.emplace_back("indices from 0");
  const bool stated = !entries.shape.empty();
  entries.shape.resize(order);
  for (std::size_t e = 0; e < entries.indices.size(); ++e) {
    const int index = entries.indices[e] -= zero_based ? 0 : 1;
    Index& size = entries.shape[e % order];
    if (stated && index >= size) {
      throw Error(fmt::format("{}: index {} of entry {} is beyond the size, {}{}", path,
                              e % order + 1, e / order + 1, size,
                              zero_based ? ", since the indices start from 0" : ""));
    }
    size = std::max<Index>(size, index + 1);
  }
  if (!stated) std::ranges::fill(entries.shape, std::ranges::max(entries.shape));
}

}  // namespace

Sheet read_toolbox_dense(TextFile& file, const std::string& layout) {
  WordReader words(file, '#');
  words.require(1, "the kind of tensor");
  const bool matrix = lower_case(words[0]) == "matrix";
  const std::vector<Index> shape = read_toolbox_shape(words);
  double claimed = 1;
  for (const Index size : shape) claimed *= static_cast<double>(size);
  words.check_claim(claimed);
  const auto count = static_cast<Index>(claimed);
  const Index rows = shape[0];
  const std::shared_ptr<double> numbers = allocate_matrix(rows, count / rows, file.path());
  Index done = 0;
  for (; words.next(); done += std::ssize(words)) {
    if (done + std::ssize(words) > count)
      file.fail("there are more values than the header declares");
    for (std::size_t i = 0; i < words.size(); ++i) numbers.get()[done + i] = words.number(i);
  }
  if (done < count)
    file.fail(fmt::format("the header declares {} values, but there are {}", count, done));

  Sheet sheet{.data = Data(rows, count / rows, numbers, {file.path(), {}, {}}), .shape = shape};
  if (!matrix || layout == "columns") return sheet;
  const auto by_rows =
      Eigen::Map<const Eigen::MatrixXd>(numbers.get(), count / rows, rows).transpose();
  if (layout.empty() && by_rows != sheet.data.dense()) {
    throw Error(file.path() +
                ": MATLAB writes such a matrix column by column, and pyttb row by row; "
                "say `layout: columns` or `layout: rows`");
  }
  sheet.data = Data(by_rows, {file.path(), {}, {}});
  return sheet;
}

TensorEntries read_coordinate_tensor(TextFile& file) {
  WordReader words(file, '#');
  TensorEntries entries;
  if (!words.next()) throw Error(file.path() + ": there is no data in it");
  Index declared = -1;
  bool more = true;
  if (lower_case(words[0]) == "sptensor") {
    entries.shape = read_toolbox_shape(words);
    words.require(1, "the number of entries");
    declared = words.whole(0, "number of entries", 0);
    words.check_claim(static_cast<double>(declared));
    more = words.next();
  }
  const std::size_t order = declared >= 0 ? entries.shape.size() : words.size() - 1;
  if (order < 1 || order > most_tensor_order)
    file.fail("expected the indices of an entry, then its value");
  for (; more; more = words.next()) {
    if (words.size() != order + 1) file.fail(fmt::format("expected {} indices and a value", order));
    for (std::size_t k = 0; k < order; ++k) {
      entries.indices.push_back(static_cast<int>(words.whole(k, "index", 0, most_tensor_side)));
    }
    entries.values.push_back(words.number(order));
  }
  if (declared >= 0 && declared != std::ssize(entries.values)) {
    file.fail(fmt::format("the header declares {} entries, but there are {}", declared,
                          entries.values.size()));
  }
  settle_indices(entries, order, file.path());
  return entries;
}

Sheet sheet_of_entries(const TensorEntries& entries, const std::string& source) {
  if (entries.shape.size() != 2) {
    throw Error(fmt::format("{} holds a tensor of order {}, but a matrix is needed", source,
                            entries.shape.size()));
  }
  Triplets triplets(entries.shape[0], entries.shape[1], std::ssize(entries.values));
  for (std::size_t e = 0; e < entries.values.size(); ++e) {
    triplets.add(entries.indices[2 * e], entries.indices[2 * e + 1], entries.values[e]);
  }
  return {.data = Data(entries.shape[0], entries.shape[1], triplets.compress(), {source, {}, {}}),
          .guesses = entries.guesses};
}

}  // namespace riemopt::detail
