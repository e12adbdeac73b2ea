#include "tools/layout/sql/measured.h"

#include <fmt/core.h>

#include "base/text.h"
#include "tools/layout/sql/syntax.h"

namespace flashcast::sql {
namespace {

/// A plan that comes within this factor of the count is taken for the one that ran.
constexpr double kCloseEnough = 1.3;

bool is_write(const Flow& flow) {
  return flow.kind == Flow::Kind::insert || flow.change > Flow::Change::lock;
}

void scale_guess(Flow& flow, double factor, const Catalog& catalog) {
  if (flow.kind == Flow::Kind::insert && flow.guess != Flow::Guess::nothing) flow.loops *= factor;
  if (flow.kind >= Flow::Kind::insert) return;
  if (flow.guess == Flow::Guess::loops) {
    flow.loops = std::max(flow.loops * factor, std::min(flow.loops, 1.0 / flow.partitions));
    return;
  }
  const Relation& relation = catalog.relations[flow.file];
  const double whole =
      std::max(flow.kind == Flow::Kind::index ? relation.tuples : relation.pages, 1.0);
  double beyond = factor;
  if (flow.guess == Flow::Guess::steps) {
    beyond = flow.steps * factor / whole;
    flow.steps = std::clamp(flow.steps * factor, 1.0, whole);
  } else if (flow.kind == Flow::Kind::scan && flow.toast_rows > 0) {
    flow.toast_rows = std::min(flow.toast_rows * factor, relation.tuples / whole);
  }
  // A range that is wider than its partition goes on into the next.
  flow.loops *= std::clamp(beyond, 1.0, static_cast<double>(flow.partitions));
}

/// It no longer trusts the plan's shape, only that it names the objects.
void scale_all(Flow& flow, double factor, const Catalog& /*catalog*/) {
  if (flow.kind >= Flow::Kind::insert) return;
  const double steps = factor < 1 ? std::max(flow.steps * factor, 1.0) : flow.steps;
  flow.loops *= factor * flow.steps / std::max(steps, 1e-9);
  flow.steps = steps;
}

double written_rows(const Program& program) {
  double planned = 0;
  for (const Flow& flow : program.flows) {
    if (is_write(flow))
      planned +=
          flow.loops * flow.steps * (flow.kind == Flow::Kind::insert ? 1 : flow.changed_rows);
  }
  return planned;
}

void set_written_rows(Program& program, double rows) {
  const double planned = written_rows(program);
  for (Flow& flow : program.flows) {
    if (is_write(flow) && planned > 0)
      (flow.kind == Flow::Kind::insert ? flow.loops : flow.changed_rows) *= rows / planned;
  }
}

void set_temp_pages(Program& program, double pages) {
  double planned = 0;
  for (const Flow& flow : program.flows) planned += flow.kind == Flow::Kind::spill ? flow.steps : 0;
  if (planned == 0 && pages >= 1) {
    const std::size_t file = program.flows.size();
    program.flows.push_back({Flow::Kind::spill, file, {0, 0.8}, 1, pages});
    program.flows.push_back({Flow::Kind::unspill, file, {0.8, 1}, 1, pages});
    return;
  }
  for (Flow& flow : program.flows) {
    if (flow.kind >= Flow::Kind::spill) flow.steps *= pages < 1 ? 0 : pages / planned;
  }
}

class Matcher {
 public:
  using Scale = void (*)(Flow&, double, const Catalog&);

  Matcher(const Statement& statement, const Measured& measured, const Catalog& catalog)
      : catalog_(catalog), measured_(measured) {
    // In a WITH, the rows that are counted need not be those that are changed.
    const Syntax syntax = syntax_of(statement.text);
    counts_writes_ = syntax.writes() && !syntax.changes_in_with;
  }

  /// The factor by which it is off, either way. A page more or less is no error.
  [[nodiscard]] double error_of(const Program& program) const {
    const double ratio = (program.pages_touched(catalog_) + 1) / (measured_.pages + 1);
    return std::max(ratio, 1 / ratio);
  }

  /// The pages of a change vary with the room on them, so its rows say more about its range.
  [[nodiscard]] Program match_rows(const Program& planned) const {
    const double rows = written_rows(planned);
    return scaled(planned, scale_guess, rows > 0 ? measured_.rows / rows : 1);
  }
  [[nodiscard]] bool counts_writes() const { return counts_writes_; }

  /// An earlier plan is likelier, so a later one must fit clearly better.
  [[nodiscard]] Program best_of(const std::vector<Program>& plans, auto fit) const {
    Program best = fit(plans.front());
    for (std::size_t i = 1; i < plans.size() && error_of(best) > kCloseEnough; ++i) {
      Program other = fit(plans[i]);
      if (kCloseEnough * error_of(other) < error_of(best)) best = std::move(other);
    }
    return best;
  }

  [[nodiscard]] Program match(const Program& planned, Scale scale) const {
    double low = 1e-9;
    double high = 1e9;
    while (high > 1.01 * low) {
      const double middle = std::sqrt(low * high);
      (scaled(planned, scale, middle).pages_touched(catalog_) > measured_.pages ? high : low) =
          middle;
    }
    return scaled(planned, scale, low);
  }

 private:
  [[nodiscard]] Program scaled(Program program, Scale scale, double factor) const {
    for (Flow& flow : program.flows) scale(flow, factor, catalog_);
    if (counts_writes_) set_written_rows(program, measured_.rows);
    return program;
  }

  const Catalog& catalog_;
  const Measured& measured_;
  bool counts_writes_ = false;
};

}  // namespace

Program compile_to_match(const Transaction& transaction, const Catalog& catalog,
                         const RelationIndex& relations, std::set<std::string>& warnings) {
  const Statement& statement = transaction.statements.at(0);
  const Measured measured = statement.measured.value_or(Measured{});
  const Matcher matcher(statement, measured, catalog);
  Program generic = compile(transaction, catalog, relations, warnings);
  if (generic.cost == 0) return generic;
  std::vector<Program> plans{generic};
  for (const std::string& plan : statement.other_plans) {
    Transaction other = transaction;
    other.statements[0].plan = plan;
    std::set<std::string> repeated;
    plans.push_back(compile(other, catalog, relations, repeated));
  }
  const auto match_pages = [&] {
    Program best = matcher.best_of(
        plans, [&](const Program& plan) { return matcher.match(plan, scale_guess); });
    const double explained = best.pages_touched(catalog);
    const double error = matcher.error_of(best);
    if (error > kCloseEnough) best = matcher.match(best, scale_all);
    if (error > 2) {
      warnings.insert(fmt::format(
          "{}: the server counted {} pages a call, and its plan explains {}; {}. {}",
          statement.place, format_count(measured.pages), format_count(explained),
          explained < measured.pages ? "functions, triggers or foreign keys may use others"
                                     : "it may stop early, or run another plan",
          matcher.error_of(best) < error ? "What it reads is scaled to the count"
                                         : "The difference remains"));
    }
    return best;
  };
  Program best =
      matcher.best_of(plans, [&](const Program& plan) { return matcher.match_rows(plan); });
  if (!matcher.counts_writes() || matcher.error_of(best) > 2) best = match_pages();
  set_temp_pages(best, measured.temp_pages);
  // Its time goes with its pages.
  best.cost = std::max(kStatementCost, generic.cost * (best.pages_touched(catalog) + 1) /
                                           (generic.pages_touched(catalog) + 1));
  return best;
}

}  // namespace flashcast::sql
