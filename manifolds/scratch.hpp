#pragma once

#include <array>
#include <memory>
#include <mutex>
#include <thread>
#include <unordered_map>

#include "riemopt/array.hpp"

// Several threads share a manifold, so its workspace is local to a call, or kept under a lock.

namespace riemopt::detail {

/// An uninitialised matrix, which is on the stack while it is small.
class SmallMatrix {
 public:
  SmallMatrix(Index rows, Index cols)
      : large_(rows * cols > most_on_stack ? rows * cols : 0),
        view_(large_.size() > 0 ? large_.data() : small_.data(), rows, cols) {}
  SmallMatrix(const SmallMatrix&) = delete;
  SmallMatrix& operator=(const SmallMatrix&) = delete;

  Eigen::Map<Eigen::MatrixXd>& operator*() { return view_; }
  Eigen::Map<Eigen::MatrixXd>* operator->() { return &view_; }

 private:
  /// Beyond this, the work on a matrix dwarfs its allocation.
  static constexpr Index most_on_stack = 256;

  alignas(64) std::array<double, most_on_stack> small_;
  Eigen::VectorXd large_;
  Eigen::Map<Eigen::MatrixXd> view_;
};

/// What each thread last computed from a point. Solvers ask many times at one point.
template <class Facts>
class PointCache {
 public:
  template <class Compute>
  std::shared_ptr<const Facts> at(ConstView x, const Compute& compute) const {
    std::shared_ptr<const Entry> entry = exchange(nullptr);
    if (!entry || entry->point != x) {
      entry = std::make_shared<Entry>(Entry{x, compute()});
      exchange(entry);
    }
    return {entry, &entry->facts};
  }

 private:
  struct Entry {
    Eigen::MatrixXd point;
    Facts facts;
  };
  /// Threads come and go, and those that have ended must not pile up.
  static constexpr std::size_t most_threads = 256;

  /// Returns this thread's entry, after replacing it if `fresh` is not null.
  std::shared_ptr<const Entry> exchange(const std::shared_ptr<const Entry>& fresh) const {
    const std::lock_guard lock(mutex_);
    if (entries_.size() > most_threads) entries_.clear();
    std::shared_ptr<const Entry>& entry = entries_[std::this_thread::get_id()];
    if (fresh) entry = fresh;
    return entry;
  }

  mutable std::mutex mutex_;
  mutable std::unordered_map<std::thread::id, std::shared_ptr<const Entry>> entries_;
};

}  // namespace riemopt::detail
