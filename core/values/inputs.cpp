#include "values/inputs.hpp"

#include "base/memory.hpp"

namespace riemopt::detail {

std::shared_ptr<const void> DataCache::find(
    const std::string& key, const std::function<std::shared_ptr<const void>(double&)>& make) {
  std::unique_lock all(mutex_);
  std::shared_ptr<Entry>& slot = entries_[key];
  if (!slot) slot = std::make_shared<Entry>();
  const std::shared_ptr<Entry> entry = slot;
  entry->last_use = ++uses_;
  all.unlock();

  const std::lock_guard own(entry->making);
  if (entry->content) return entry->content;
  double bytes = 0;
  entry->content = make(bytes);

  all.lock();
  entry->bytes = bytes;
  for (bool full = true; full && entries_.size() > 1;) {
    double total = 0;
    for (const auto& kept : entries_) total += kept.second->bytes;
    full = entries_.size() > 256 || (total > 64e6 && total > memory_limit() / 4);
    if (!full) break;
    entries_.erase(std::ranges::min_element(
        entries_, {}, [](const auto& kept) { return kept.second->last_use; }));
  }
  return entry->content;
}

}  // namespace riemopt::detail
