#pragma once

#include <functional>
#include <map>
#include <memory>
#include <mutex>
#include <string>
#include <vector>

namespace riemopt::detail {

/// What has been read or generated, kept so that the runs of a study share it. Beyond a quarter of
/// the memory, or some hundreds of entries, the one used longest ago goes.
class DataCache {
 public:
  /// `make` runs once for a key, however many threads ask. It sets the size of what it returns.
  template <class Type>
  std::shared_ptr<const Type> get(const std::string& key,
                                  const std::function<Type(double& bytes)>& make) {
    return std::static_pointer_cast<const Type>(
        find(key, [&](double& bytes) { return std::make_shared<const Type>(make(bytes)); }));
  }

 private:
  struct Entry {
    std::mutex making;
    std::shared_ptr<const void> content;
    double bytes = 0;
    std::size_t last_use = 0;
  };

  std::shared_ptr<const void> find(const std::string& key,
                                   const std::function<std::shared_ptr<const void>(double&)>& make);

  std::mutex mutex_;
  std::map<std::string, std::shared_ptr<Entry>> entries_;
  std::size_t uses_ = 0;
};

/// Where the arrays of one config section come from.
struct Inputs {
  std::shared_ptr<DataCache> cache = std::make_shared<DataCache>();
  std::vector<std::string> lines{};  ///< One for each file loaded.
};

}  // namespace riemopt::detail
