// riemopt_dump SPEC [tensor]: prints an array or a tensor as riemopt reads it, for the reader
// tests.
#include <iostream>

#include "riemopt/data.hpp"
#include "riemopt/options.hpp"
#include "riemopt/tensor.hpp"

using namespace riemopt;

static Value dump(const Options& options, const Value& spec) {
  const Data data = options.load(spec, Allow::complex).to_dense();
  const Labels& labels = data.labels();
  Value result = Value::Map{{"shape", Value::List{data.rows(), data.cols()}},
                            {"real", Array(data.dense()).values},
                            {"rows", Value::List(labels.rows.begin(), labels.rows.end())},
                            {"columns", Value::List(labels.columns.begin(), labels.columns.end())}};
  if (data.imaginary() != nullptr) result["imag"] = Array(data.imaginary()->dense()).values;
  return result;
}

static Value dump_tensor(const Options& options, const Value& spec) {
  const auto tensor = options.tensor(spec);
  Value result = Value::Map{
      {"order", tensor->order()}, {"dimension", tensor->dimension()}, {"entries", Value::List{}}};
  tensor->visit([&](std::span<const int> index, double value) {
    result["entries"].push_back(Value::List{Value::List(index.begin(), index.end()), value});
  });
  return result;
}

int main(int count, char** words) {
  try {
    if (count < 2) throw Error("usage: riemopt_dump SPEC [tensor]");
    const Options options({}, {}, "dump");
    std::cout << to_json((count > 2 ? dump_tensor : dump)(options, parse_yaml(words[1]))) << "\n";
    return 0;
  } catch (const Error& error) {
    std::cerr << error.what() << "\n";
    return 2;
  }
}
