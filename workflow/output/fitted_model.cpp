#include "fitted_model.hpp"

#include <algorithm>

namespace riemopt::cli {
namespace {

/// The keys of the file that gave a block, and the id that was found in it.
Value file_keys(const Value& problem, const Value& block, std::size_t position) {
  const Value* tables = problem.find("tables");
  const Value* array = (tables != nullptr ? *tables : problem).find(block.at("name").text());
  if (tables != nullptr && tables->kind() == Value::Kind::list)
    array = &tables->items().at(position);
  if (array == nullptr) array = problem.find("matrix");
  Value keys = array != nullptr && array->find("file") != nullptr ? *array : Value::Map{};
  if (const Value* id = block.find("id")) keys["id"] = *id;
  return keys;
}

FittedBlock read_block(const Value& details, const Value& problem, std::size_t position) {
  const Value& stored = details.at("blocks").items()[position];
  FittedBlock block{.name = stored.at("name").text(),
                    .named = stored.at("named").flag(),
                    .means = stored.at("means").numbers(),
                    .keys = file_keys(problem, stored, position)};
  for (const Value& component : details.at("components").items())
    block.weights.push_back(component.at("original_weights").items().at(position).numbers());
  for (Index j = 0; j < std::ssize(block.means); ++j) {
    block.variables.push_back(stored.at("variables").items().at(j).text());
    if (std::ranges::count_if(block.weights, [&](const auto& own) { return own.at(j) != 0; }) > 0)
      block.used.push_back(j);
  }
  return block;
}

}  // namespace

FittedModel read_model(const std::filesystem::path& given) {
  const std::string path = std::filesystem::is_directory(given) ? given / "result.json" : given;
  const Value result = read_json(path);
  const Value* details = result.find("details");
  if (result.find("format") == nullptr || result.at("format").integer() > 1) {
    throw Error(path + ": it is not a result that this version of riemopt can read");
  }
  if (details == nullptr || details->find("blocks") == nullptr) {
    throw Error(path +
                ": it has no weights to apply; they come from tables, sparse_cca or sparse_svd");
  }
  const Value* config = result.find("config");
  const Value* section = config != nullptr ? config->find("problem") : nullptr;
  const Value problem = section != nullptr ? *section : Value();
  FittedModel model;
  if (const Value* rule = problem.find("samples")) model.samples = rule->text();
  if (const Value* rule = problem.find("missing")) model.missing = rule->text();
  for (std::size_t i = 0; i < details->at("blocks").items().size(); ++i) {
    if (details->at("blocks").items()[i].find("means") != nullptr)
      model.blocks.push_back(read_block(*details, problem, i));
  }
  return model;
}

}  // namespace riemopt::cli
