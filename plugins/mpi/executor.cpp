// Hands tasks to MPI ranks as they come free. Rank 0 works too, on a second thread.
#include "riemopt/executor.hpp"

#include <mpi.h>

#include <chrono>
#include <climits>
#include <condition_variable>
#include <future>
#include <thread>

#include "riemopt/registry.hpp"

namespace riemopt {
namespace {

using Clock = std::chrono::steady_clock;
using namespace std::chrono_literals;

enum Tag { message_tag = 1, farewell_tag };

/// A blocking receive spins, and takes its core from a rank that has work. So this polls, less
/// often the longer it has waited.
Clock::duration pause_after(Clock::time_point since) {
  return std::clamp<Clock::duration>((Clock::now() - since) / 16, 20us, 2ms);
}

void send(const Value& value, int rank) {
  std::string bytes = pack(value);
  if (bytes.size() > INT_MAX) {
    bytes = pack(Value::Map{{"unfinished", true},
                            {"id", ""},
                            {"error", "a task's outcome is above the 2 GB that MPI can send"}});
  }
  MPI_Send(bytes.data(), static_cast<int>(bytes.size()), MPI_BYTE, rank, message_tag,
           MPI_COMM_WORLD);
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
    std::vector<Index> held(static_cast<std::size_t>(ranks_), -1);  // The task of each rank.
    std::future<Value> own;
    OwnThread thread;
    Index next = 0;
    Index busy = 0;
    const auto finish = [&](int rank, Value outcome) {
      --busy;
      batch.finish(std::exchange(held[rank], -1), std::move(outcome));
    };
    abandoned_ = true;
    const Clock::time_point began = Clock::now();
    for (Clock::time_point alive = began;;) {
      const bool stopped = next > 0 && batch.stopped();
      for (int rank = 0; rank < ranks_ && next < batch.count && !stopped; ++rank) {
        if (held[rank] >= 0) continue;
        if (rank == 0)
          own = thread.begin([&batch, task = batch.task(next)] { return batch.perform(task); });
        if (rank > 0) send(batch.task(next), rank);
        held[rank] = next++;
        ++busy;
      }
      if (busy == 0) break;
      // The launcher allows little time after its signal, and a rank may be dead already.
      if (!stopped) alive = Clock::now();
      if (held[0] < 0 && batch.cancelled() && Clock::now() - alive > 300ms) return;

      // Each look interrupts this rank's own task, so look about ten times for each outcome.
      const auto pause =
          std::clamp<Clock::duration>((Clock::now() - began) / (10 * (next - busy + 1)), 20us, 2ms);
      MPI_Status status;
      if (has_arrived(status)) {
        finish(status.MPI_SOURCE, unpack(receive(status)));
      } else if (held[0] < 0) {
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
      const std::string task = receive(status);
      if (status.MPI_TAG == farewell_tag) return;
      send(perform(unpack(task)), 0);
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
