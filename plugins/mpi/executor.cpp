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

void send(const Value::List& values, int rank, Tag tag, MPI_Comm ranks) {
  std::string bytes = pack(values);
  if (bytes.size() > INT_MAX) {
    const Value refusal =
        Value::Map{{"unfinished", true},
                   {"id", ""},
                   {"error", "a task's outcome is above the 2 GB that MPI can send"}};
    bytes = pack(Value::List(values.size(), refusal));
  }
  MPI_Send(bytes.data(), static_cast<int>(bytes.size()), MPI_BYTE, rank, tag, ranks);
}

bool has_arrived(MPI_Comm ranks, MPI_Status& status) {
  int arrived = 0;
  // Open MPI looks for a match before it reads the network, so the first call may only do that.
  for (int call = 0; call < 2 && arrived == 0; ++call)
    MPI_Iprobe(MPI_ANY_SOURCE, MPI_ANY_TAG, ranks, &arrived, &status);
  return arrived != 0;
}

std::string receive(MPI_Comm ranks, const MPI_Status& status) {
  int size = 0;
  MPI_Get_count(&status, MPI_BYTE, &size);
  std::string bytes(static_cast<std::size_t>(size), '\0');
  MPI_Recv(bytes.data(), size, MPI_BYTE, status.MPI_SOURCE, status.MPI_TAG, ranks,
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
  /// MPI is running. If the host began it, the host ends it too.
  explicit MpiExecutor(bool owns_mpi) : owns_mpi_(owns_mpi) {
    // A communicator of its own keeps these messages apart from the host's.
    MPI_Comm_dup(MPI_COMM_WORLD, &world_);
    MPI_Comm_set_errhandler(world_, MPI_ERRORS_ARE_FATAL);
    MPI_Comm_rank(world_, &rank_);
    MPI_Comm_size(world_, &ranks_);
    // MPI_Finalize first deletes the attributes of MPI_COMM_SELF. So the helpers are dismissed even
    // if the host calls it while this object lives.
    const auto on_delete = [](MPI_Comm, int, void* executor, void*) {
      static_cast<MpiExecutor*>(executor)->leave();
      return static_cast<int>(MPI_SUCCESS);
    };
    MPI_Comm_create_keyval(MPI_COMM_NULL_COPY_FN, on_delete, &key_, nullptr);
    MPI_Comm_set_attr(MPI_COMM_SELF, key_, this);
  }
  MpiExecutor(const MpiExecutor&) = delete;
  MpiExecutor& operator=(const MpiExecutor&) = delete;

  ~MpiExecutor() override {
    // Finalising waits for every rank. Without it, the launcher ends those that are left.
    if (world_ == MPI_COMM_NULL) return;
    forsaken_ = abandoned_ && owns_mpi_;
    MPI_Comm_delete_attr(MPI_COMM_SELF, key_);
    MPI_Comm_free_keyval(&key_);
    if (owns_mpi_ && !forsaken_) MPI_Finalize();
  }

  bool leads() const final { return rank_ == 0; }

  void run(const Batch& batch) override {
    if (batch.count == 1 || abandoned_ || world_ == MPI_COMM_NULL) return Executor::run(batch);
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
      if (rank > 0) {
        ++unanswered_;
        return send(tasks, rank, tasks_tag, world_);
      }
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
      if (has_arrived(world_, status)) {
        ++messages;
        const std::string bytes = receive_outcomes(status);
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
    for (MPI_Status status; !dismissed_ && world_ != MPI_COMM_NULL;) {
      wait_for_message(status);
      const std::string bytes = receive(world_, status);
      dismissed_ = status.MPI_TAG == farewell_tag;
      if (dismissed_) return;
      const Value tasks = unpack(bytes);
      Value::List outcomes;
      const auto due = Clock::now() + 2 * bundle_time;
      for (const Value& task : tasks.items()) {
        outcomes.push_back(perform(task));
        const bool last = &task == &tasks.items().back();
        // A task that turns out long should reach the journal at once.
        if (last || Clock::now() > due)
          send(std::exchange(outcomes, {}), 0, last ? last_outcomes_tag : some_outcomes_tag,
               world_);
      }
    }
  }

 private:
  void wait_for_message(MPI_Status& status) const {
    for (const auto since = Clock::now(); !has_arrived(world_, status);)
      std::this_thread::sleep_for(pause_after(since));
  }

  std::string receive_outcomes(const MPI_Status& status) {
    if (status.MPI_TAG == last_outcomes_tag) --unanswered_;
    return receive(world_, status);
  }

  void leave() {
    if (forsaken_) return;
    // A helper cannot leave while it is sending to a leader that has stopped listening.
    for (MPI_Status status; unanswered_ > 0; receive_outcomes(status)) wait_for_message(status);
    for (int rank = 1; leads() && rank < ranks_; ++rank)
      MPI_Send(nullptr, 0, MPI_BYTE, rank, farewell_tag, world_);
    MPI_Comm_free(&world_);
  }

  bool owns_mpi_;
  MPI_Comm world_ = MPI_COMM_NULL;
  int key_ = MPI_KEYVAL_INVALID;
  int rank_ = 0;
  int ranks_ = 1;
  Index unanswered_ = 0;  // Messages of tasks.
  bool abandoned_ = false;
  bool forsaken_ = false;  // Whether the helpers are left to the launcher.
  bool dismissed_ = false;
};

/// Returns null if MPI finds this process alone.
std::unique_ptr<Executor> join_ranks() {
  int ended = 0;
  MPI_Finalized(&ended);
  if (ended != 0) {
    throw Error(
        "MPI has been finalised, and cannot begin again; keep one executor for all the work, or "
        "call MPI_Init before launched_executor");
  }
  int begun = 0;
  int provided = 0;
  MPI_Initialized(&begun);
  if (begun == 0) MPI_Init_thread(nullptr, nullptr, MPI_THREAD_FUNNELED, &provided);
  int size = 1;
  MPI_Comm_size(MPI_COMM_WORLD, &size);
  if (size > 1) return std::make_unique<MpiExecutor>(begun == 0);
  if (begun == 0) MPI_Finalize();
  return nullptr;
}

}  // namespace
}  // namespace riemopt

RIEMOPT_PLUGIN(registry) { registry.add_executor({"mpi", riemopt::join_ranks}); }
