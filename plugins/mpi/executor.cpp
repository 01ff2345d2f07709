// Hands tasks to MPI ranks as they come free. Rank 0 works too, on a second thread.
#include "riemopt/executor.hpp"

#include <mpi.h>

#include <chrono>
#include <climits>
#include <condition_variable>
#include <deque>
#include <future>
#include <thread>

#include "riemopt/registry.hpp"

namespace riemopt {
namespace {

using Clock = std::chrono::steady_clock;
using namespace std::chrono_literals;

enum Tag { tasks_tag = 1, some_outcomes_tag, last_outcomes_tag, farewell_tag };

/// A blocking receive spins, and takes its core from a rank that has work. So this polls, less
/// often the longer it has waited.
Clock::duration pause_after(Clock::time_point since) {
  return std::clamp<Clock::duration>((Clock::now() - since) / 16, 20us, 2ms);
}

/// A message costs a fair part of a millisecond, so tasks much shorter than this travel together.
constexpr Clock::duration bundle_time = 50ms;

/// How many tasks to give a free rank. Few, since later ones may be longer, and one near the end.
Index bundle_size(Clock::duration each, Index left_for_each_rank) {
  return std::clamp<Index>(std::min<Index>(bundle_time / (each + 1ns), left_for_each_rank / 2), 1,
                           8);
}

void send(const Value::List& values, int rank, Tag tag) {
  std::string bytes = pack(values);
  if (bytes.size() > INT_MAX) {
    const Value refusal =
        Value::Map{{"unfinished", true},
                   {"id", ""},
                   {"error", "a task's outcome is above the 2 GB that MPI can send"}};
    bytes = pack(Value::List(values.size(), refusal));
  }
  MPI_Send(bytes.data(), static_cast<int>(bytes.size()), MPI_BYTE, rank, tag, MPI_COMM_WORLD);
}

bool has_arrived(MPI_Status& status) {
  int arrived = 0;
  // Open MPI looks for a match before it reads the network, so the first call may only do that.
  for (int call = 0; call < 2 && arrived == 0; ++call)
    MPI_Iprobe(MPI_ANY_SOURCE, MPI_ANY_TAG, MPI_COMM_WORLD, &arrived, &status);
  return arrived != 0;
}

std::string receive(const MPI_Status& status) {
  int size = 0;
  MPI_Get_count(&status, MPI_BYTE, &size);
  std::string bytes(static_cast<std::size_t>(size), '\0');
  MPI_Recv(bytes.data(), size, MPI_BYTE, status.MPI_SOURCE, status.MPI_TAG, MPI_COMM_WORLD,
           MPI_STATUS_IGNORE);
  return bytes;
}

/// One thread for all of rank 0's tasks. A new thread would have to build its workspace again.
class OwnThread {
 public:
  std::future<Value> begin(std::function<Value()> work) {
    const std::lock_guard lock(mutex_);
    work_ = std::packaged_task<Value()>(std::move(work));
    ready_.notify_one();
    return work_.get_future();
  }

 private:
  void loop(const std::stop_token& stop) {
    for (std::unique_lock lock(mutex_); ready_.wait(lock, stop, [&] { return work_.valid(); });) {
      std::packaged_task<Value()> work = std::exchange(work_, {});
      lock.unlock();
      work();
      lock.lock();
    }
  }

  std::mutex mutex_;
  std::condition_variable_any ready_;
  std::packaged_task<Value()> work_;
  std::jthread thread_{[this](const std::stop_token& stop) { loop(stop); }};
};

class MpiExecutor final : public Executor {
 public:
  MpiExecutor() {
    int provided = 0;
    MPI_Init_thread(nullptr, nullptr, MPI_THREAD_FUNNELED, &provided);
    MPI_Comm_rank(MPI_COMM_WORLD, &rank_);
    MPI_Comm_size(MPI_COMM_WORLD, &ranks_);
  }
  MpiExecutor(const MpiExecutor&) = delete;
  MpiExecutor& operator=(const MpiExecutor&) = delete;

  ~MpiExecutor() override {
    // Finalising waits for every rank. Without it, the launcher ends those that are left.
    if (abandoned_) return;
    for (int rank = 1; leads() && rank < ranks_; ++rank)
      MPI_Send(nullptr, 0, MPI_BYTE, rank, farewell_tag, MPI_COMM_WORLD);
    MPI_Finalize();
  }

  bool leads() const final { return rank_ == 0; }

  void run(const Batch& batch) override {
    if (batch.count == 1 || abandoned_) return Executor::run(batch);
    std::vector<std::deque<Index>> held(static_cast<std::size_t>(ranks_));  // Each rank's tasks.
    std::future<Value> own;
    OwnThread thread;
    Index next = 0;
    Index done = 0;
    Index messages = 0;
    const Clock::time_point began = Clock::now();
    const auto bundle = [&] {
      return done == 0 ? 1
                       : bundle_size((Clock::now() - began) * ranks_ / done,
                                     (batch.count - next) / ranks_);
    };
    const auto hand_out = [&](int rank, Index size) {
      Value::List tasks;
      for (Index i = 0; i < size; ++i) tasks.push_back(batch.task(held[rank].emplace_back(next++)));
      if (rank > 0) return send(tasks, rank, tasks_tag);
      own = thread.begin([&batch, task = std::move(tasks[0])] { return batch.perform(task); });
    };
    const auto finish = [&](int rank, Value outcome) {
      batch.finish(held[rank].front(), std::move(outcome));
      held[rank].pop_front();
      ++done;
    };
    abandoned_ = true;
    for (Clock::time_point alive = began;;) {
      const bool stopped = next > 0 && batch.stopped();
      for (int rank = 0; rank < ranks_ && next < batch.count && !stopped; ++rank) {
        if (held[rank].empty()) hand_out(rank, rank == 0 ? 1 : bundle());
      }
      if (done == next) break;
      // The launcher allows little time after its signal, and a rank may be dead already.
      if (!stopped) alive = Clock::now();
      if (held[0].empty() && batch.cancelled() && Clock::now() - alive > 300ms) return;

      // Each look interrupts this rank's own task, so look about twenty times for each message.
      const auto pause =
          std::clamp<Clock::duration>((Clock::now() - began) / (20 * (messages + 1)), 20us, 2ms);
      MPI_Status status;
      if (has_arrived(status)) {
        ++messages;
        const std::string bytes = receive(status);
        // Unpacking takes as long as a short task, so the rank gets its next ones first.
        const Index size = status.MPI_TAG == last_outcomes_tag && !stopped ? bundle() : 0;
        if (size > 1) hand_out(status.MPI_SOURCE, size);
        const Value outcomes = unpack(bytes);
        for (const Value& outcome : outcomes.items()) finish(status.MPI_SOURCE, outcome);
      } else if (held[0].empty()) {
        std::this_thread::sleep_for(pause);
      } else if (own.wait_for(pause) == std::future_status::ready) {
        finish(0, own.get());
      }
    }
    abandoned_ = false;
  }

  void serve(const Perform& perform) override {
    for (MPI_Status status;;) {
      for (const auto since = Clock::now(); !has_arrived(status);)
        std::this_thread::sleep_for(pause_after(since));
      const std::string bytes = receive(status);
      if (status.MPI_TAG == farewell_tag) return;
      const Value tasks = unpack(bytes);
      Value::List outcomes;
      const auto due = Clock::now() + 2 * bundle_time;
      for (const Value& task : tasks.items()) {
        outcomes.push_back(perform(task));
        const bool last = &task == &tasks.items().back();
        // A task that turns out long should reach the journal at once.
        if (last || Clock::now() > due)
          send(std::exchange(outcomes, {}), 0, last ? last_outcomes_tag : some_outcomes_tag);
      }
    }
  }

 private:
  int rank_ = 0;
  int ranks_ = 1;
  bool abandoned_ = false;
};

}  // namespace
}  // namespace riemopt

RIEMOPT_PLUGIN(registry) {
  registry.add_executor({"mpi", [] { return std::make_unique<riemopt::MpiExecutor>(); }});
}
