#include "tensor/entries.hpp"

RIEMOPT_PLUGIN(registry) {
  riemopt::problems::add_tensor_eigen(registry);
  riemopt::problems::add_taylor_model(registry);
}
