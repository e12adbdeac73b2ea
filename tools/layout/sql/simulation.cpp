#include "tools/layout/sql/simulation.h"

#include <fmt/core.h>

#include <algorithm>
#include <cmath>
#include <queue>
#include <utility>

#include "base/error.h"
#include "base/text.h"
#include "tools/layout/sql/executor.h"
#include "tools/layout/sql/steady_cache.h"

namespace flashcast::sql {
namespace {

constexpr double kMostSteps = 300e6;
constexpr double kUsualSteps = 20e6;

double weighted_mean(std::span<const Program> programs,
                     const std::function<double(const Program&)>& of) {
  double sum = 0;
  double weights = 0;
  for (const Program& program : programs) {
    sum += program.weight * of(program);
    weights += program.weight;
  }
  return sum / weights;
}

/// A transaction takes whole loops, in partitions that follow each other from `first`, a share.
double loops_if_picked(const Flow& flow, double first) {
  return std::floor(flow.loops + std::fmod(first + 1.0 * flow.partition / flow.partitions, 1));
}

class SessionSimulation {
 public:
  SessionSimulation(std::span<const Program> programs, const Catalog& catalog,
                    const OperatingPoint& point)
      : programs_(programs),
        catalog_(catalog),
        seconds_per_cost_(point.concurrency / point.throughput /
                          weighted_mean(programs, &Program::cost)),
        fitter_(catalog.temp() + 1),
        cache_(catalog.settings, recorder()),
        buffers_(catalog, cache_, recorder()),
        executor_(catalog, buffers_, cache_),
        sessions_(point.concurrency),
        filled_(catalog.relations.size()),
        next_temp_file_(static_cast<std::uint32_t>(catalog.temp())) {
    for (std::size_t i = 0; i < programs.size(); ++i) turns_.push({0.5 / programs[i].weight, i});
  }

  /// Runs so many transactions to their ends, and returns the seconds that they took.
  double run(std::uint64_t transactions, bool recorded,
             const std::function<void(double)>& on_progress) {
    recorded_ = recorded;
    left_ = transactions;
    half_ = transactions / 2;
    const double start = now_;
    // Sessions start a little apart, or equal transactions would go in step for ever.
    for (std::uint32_t session = 0; session < sessions_.size(); ++session)
      events_.push(
          {now_ + executor_.random() * seconds_per_cost_ * std::min(programs_[0].cost, 100.0),
           session, kNext});
    for (std::uint64_t count = 0; !events_.empty(); ++count) {
      const Event event = events_.top();
      events_.pop();
      buffers_.advance_to(now_ = std::max(now_, event.time));
      handle(event);
      if (count % 65536 == 0)
        on_progress(1 - static_cast<double>(left_) / static_cast<double>(transactions));
    }
    return now_ - start;
  }

  /// After a first run: fills what is left of the page cache, as a much longer one would have.
  void finish_warming() {
    for (const Program& program : programs_) {
      for (const Flow& flow : program.flows) mark_used(flow);
    }
    const std::vector<double> shares = steady_shares(filled_, cache_.free_pages());
    double pages = 0;
    for (std::size_t i = 0; i < shares.size(); ++i) pages += shares[i] * filled_[i].left();
    cache_.shrink(pages);
    buffers_.keep_cached(shares);
  }

  [[nodiscard]] const layout::RomeFitter& fitter() const { return fitter_; }
  [[nodiscard]] double most_temp_bytes() const { return most_temp_pages_ * kBlockBytes; }

 private:
  static constexpr std::uint32_t kEarlierCommit = ~std::uint32_t{2};
  static constexpr std::uint32_t kCommit = ~std::uint32_t{1};
  static constexpr std::uint32_t kNext = ~std::uint32_t{0};

  struct Event {
    double time;
    std::uint32_t session;
    std::uint32_t cursor;  ///< Or one of the three above.

    bool operator<(const Event& other) const {
      return std::tie(time, cursor, session) > std::tie(other.time, other.cursor, other.session);
    }
  };
  struct Session {
    const Program* program = nullptr;
    double start = 0;
    double seconds = 0;
    std::vector<Cursor> cursors;
    bool logged = false;
    double commit = 0;  ///< Its place in the WAL.
  };

  void mark_used(const Flow& flow) {
    const auto mark = [&](std::size_t file, bool with_toast) {
      const Relation& relation = catalog_.relations[file];
      filled_[file].pages =
          std::max(filled_[file].pages, relation.pages + (with_toast ? relation.toast_pages : 0));
    };
    if (flow.kind >= Flow::Kind::spill) return;
    const std::size_t table = table_of(flow, catalog_);
    mark(flow.file, false);
    if (flow.heap_share > 0) mark(table, flow.toast_rows > 0);
    if (flow.kind == Flow::Kind::insert || flow.change != Flow::Change::none) {
      for (const std::size_t index : catalog_.relations[table].indexes) mark(index, false);
    }
  }

  PageCache::OnRequest recorder() {
    return [this](Op op, Page first, std::uint32_t pages) {
      if (!recorded_ && op == Op::read && file_of(first) < filled_.size()) {
        filled_[file_of(first)].read += pages;
        filled_[file_of(first)].read_lately += left_ <= half_ ? pages : 0;
      }
      if (!recorded_) return;
      // Temporary files are one object, in which each has a place of its own.
      const std::size_t object = std::min<std::size_t>(file_of(first), catalog_.temp());
      const std::uint64_t page =
          object == catalog_.temp() ? first & ((Page{1} << 48) - 1) : number_of(first);
      fitter_.add(object, {static_cast<std::int64_t>(now_ * 1e9), page * 8192,
                           pages * std::uint64_t{8192}, 0, op});
    };
  }

  void handle(const Event& event) {
    Session& session = sessions_[event.session];
    if (event.cursor == kNext) {
      buffers_.flush_wal(std::exchange(session.commit, 0));
      if (left_ > 0) begin(event.session);
    } else if (event.cursor == kEarlierCommit) {
      if (!std::exchange(session.logged, false)) return;
      const double place = buffers_.commit();
      if (catalog_.settings.synchronous_commit) buffers_.flush_wal(place);
    } else if (event.cursor == kCommit) {
      end(session);
      events_.push({session.start + session.seconds, event.session, kNext});
    } else {
      const double before = buffers_.wal_bytes();
      executor_.step(session.cursors[event.cursor]);
      session.logged |= buffers_.wal_bytes() > before;
      schedule(event.session, event.cursor);
    }
  }

  void begin(std::uint32_t number) {
    --left_;
    const auto [turn, index] = turns_.top();
    turns_.pop();
    turns_.push({turn + 1 / programs_[index].weight, index});
    Session& session = sessions_[number];
    session.program = &programs_[index];
    session.start = now_;
    session.seconds = session.program->cost * seconds_per_cost_;
    session.logged = false;
    session.cursors.clear();
    ++transactions_;
    bool spills = false;
    const double first_picked =
        std::fmod(0.618033988749895 * static_cast<double>(transactions_), 1);
    for (const Flow& flow : session.program->flows) {
      // What is fractional happens in that share of the transactions. A file is read as it was
      // written.
      const bool is_temp = flow.kind >= Flow::Kind::spill;
      const auto per_loop = static_cast<std::uint64_t>(is_temp ? std::ceil(flow.steps)
                                                               : flow.steps + executor_.random());
      const double loops =
          flow.partitions > 1 && !is_temp ? loops_if_picked(flow, first_picked) : flow.loops;
      const auto steps =
          static_cast<std::uint64_t>(loops * static_cast<double>(per_loop) + executor_.random());
      session.cursors.push_back({&flow, number, transactions_, next_temp_file_,
                                 std::max<std::uint64_t>(per_loop, 1), steps});
      schedule(number, static_cast<std::uint32_t>(session.cursors.size() - 1));
      temp_pages_ += flow.kind == Flow::Kind::spill ? flow.steps : 0;
      spills |= is_temp;
    }
    most_temp_pages_ = std::max(most_temp_pages_, temp_pages_);
    if (spills)
      next_temp_file_ +=
          static_cast<std::uint32_t>(session.cursors.size()) * Executor::kFilesPerSpill;
    if (next_temp_file_ > 1U << 31) next_temp_file_ = static_cast<std::uint32_t>(catalog_.temp());
    for (const double share : session.program->earlier_commits)
      events_.push({now_ + kWorkingShare * session.seconds * share, number, kEarlierCommit});
    events_.push({now_ + kWorkingShare * session.seconds, number, kCommit});
  }

  void schedule(std::uint32_t number, std::uint32_t index) {
    const Session& session = sessions_[number];
    const Cursor& cursor = session.cursors[index];
    if (cursor.done == cursor.steps) return;
    const double share = cursor.flow->span.at((static_cast<double>(cursor.done) + 0.5) /
                                              static_cast<double>(cursor.steps));
    events_.push(
        {session.start + kWorkingShare * session.seconds * std::min(share, 1.0), number, index});
  }

  void end(Session& session) {
    for (const Cursor& cursor : session.cursors) {
      executor_.finish(cursor);
      temp_pages_ -= cursor.flow->kind == Flow::Kind::spill ? cursor.flow->steps : 0;
    }
    if (!session.logged || executor_.random() >= session.program->commits) return;
    const double place = buffers_.commit();
    if (catalog_.settings.synchronous_commit) session.commit = place;
  }

  /// The rest of a transaction's time is its wait for the WAL, in which another may flush it too.
  static constexpr double kWorkingShare = 0.95;

  std::span<const Program> programs_;
  const Catalog& catalog_;
  double seconds_per_cost_;
  layout::RomeFitter fitter_;
  PageCache cache_;
  Buffers buffers_;
  Executor executor_;
  std::vector<Session> sessions_;
  std::vector<Filling> filled_;  ///< By relation, in the first run.
  std::priority_queue<Event> events_;
  std::priority_queue<std::pair<double, std::size_t>, std::vector<std::pair<double, std::size_t>>,
                      std::greater<>>
      turns_;
  std::uint32_t next_temp_file_;
  double now_ = 0;
  bool recorded_ = false;
  std::uint64_t left_ = 0;
  std::uint64_t half_ = 0;
  std::uint64_t transactions_ = 0;
  double temp_pages_ = 0;
  double most_temp_pages_ = 0;
};

}  // namespace

layout::WorkloadDescription simulate(std::span<const Program> programs, const Catalog& catalog,
                                     const OperatingPoint& point,
                                     const std::function<void(double share)>& on_progress) {
  const double runs = point.cold ? 1 : 2;
  const auto steps_of = [&](const Program& program) { return program.steps(catalog); };
  const double steps_each = runs * weighted_mean(programs, steps_of);
  const auto kinds = static_cast<double>(std::max<std::size_t>(programs.size(), point.concurrency));
  // A rare transaction matters if it does a hundredth of the work.
  double weights = 0;
  for (const Program& program : programs) weights += program.weight;
  const auto matters = [&](const Program& program) {
    return 100 * runs * program.weight / weights * steps_of(program) >= steps_each;
  };
  double wanted = std::max(2 * catalog.settings.checkpoint_seconds * point.throughput, 10 * kinds);
  for (const Program& program : programs)
    wanted = std::max(wanted, matters(program) ? 10 * weights / program.weight : 0);
  const double usual = std::max(std::min(wanted, kUsualSteps / steps_each), kinds);
  const double transactions =
      std::max(std::round(point.seconds ? *point.seconds * point.throughput : usual), 1.0);
  double steps = transactions * steps_each;
  for (const Program& program : programs) steps = std::max(steps, steps_of(program));
  if (steps > kMostSteps) {
    throw Error(
        fmt::format(
            "simulating {} transactions takes {} steps of a page or a row, and the limit is {}",
            format_count(transactions), format_count(steps), format_count(kMostSteps)),
        "use --cold or a shorter --duration, or leave out the largest statements");
  }
  if (runs * transactions / point.throughput > 1e9)
    throw Error("at that throughput, the simulation would cover over 30 years");

  SessionSimulation simulation(programs, catalog, point);
  const auto count = static_cast<std::uint64_t>(transactions);
  const auto progress_from = [&](double first) {
    return [&, first](double share) {
      if (on_progress) on_progress((first + share) / runs);
    };
  };
  if (!point.cold) {
    simulation.run(count, false, progress_from(0));
    simulation.finish_warming();
  }
  const double took = simulation.run(count, true, progress_from(runs - 1));
  layout::WorkloadDescription estimate{catalog.objects(), 0, transactions / point.throughput,
                                       count};
  estimate.objects[catalog.temp()].bytes = std::ceil(simulation.most_temp_bytes());
  for (const Program& program : programs) {
    const double times = transactions * program.weight / weights;
    if (matters(program) && times < 5 && std::abs(times - std::round(times)) > 0.1 * times) {
      estimate.warnings.push_back(
          fmt::format("{}: it is due {:.2g} times in the simulated run, so its I/O is too low or "
                      "too high; lengthen --duration",
                      program.place, times));
    }
  }
  estimate.dropped_objects = simulation.fitter().finish(took, estimate.objects);
  // Sessions that end early make the run longer than the throughput says.
  for (layout::Object& object : estimate.objects) {
    layout::Stream& stream = object.stream;
    const double stretch = took / estimate.seconds;
    stream.burst_seconds /= stretch;
    stream.gap_seconds /= stretch;
    stream.read_rate *= stretch;
    stream.write_rate *= stretch;
  }
  return estimate;
}

}  // namespace flashcast::sql
