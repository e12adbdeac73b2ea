#include "tools/layout/postgres/planner.h"

#include <fmt/core.h>

#include <algorithm>
#include <array>
#include <nlohmann/json.hpp>
#include <optional>
#include <set>

#include "base/json.h"
#include "base/text.h"
#include "tools/layout/sql/copy.h"
#include "tools/layout/sql/normalized.h"
#include "tools/layout/sql/plans/pruning.h"
#include "tools/layout/sql/tokens.h"

namespace flashcast::postgres {
namespace {

// The OIDs of built-in types never change: integer, text, interval, numeric and timestamptz.
constexpr std::array<unsigned, 5> kUsualTypes{23, 25, 1186, 1700, 1184};
constexpr unsigned kFirstUserOid = 10'000;

constexpr const char* kSpecialIndexes = R"(SELECT DISTINCT ON (1, 3) t.relname, c.relname,
       concat_ws(', ', pg_get_expr(i.indexprs, i.indrelid), pg_get_expr(i.indpred, i.indrelid)),
       pg_stat_get_numscans(c.oid)
  FROM pg_index i JOIN pg_class c ON c.oid = i.indexrelid JOIN pg_class t ON t.oid = i.indrelid
 WHERE i.indisvalid AND c.relkind = 'i' AND (i.indexprs IS NOT NULL OR i.indpred IS NOT NULL))";

/// Whether a plan's JSON has this key with this text.
bool plan_has(const std::string& plan, std::string_view key, const std::string& text) {
  return plan.find(fmt::format("\"{}\": {}", key, to_text(Json(text)))) != plan.npos;
}

/// A statement as it is sent, and the server's complaint about it.
struct Attempt {
  std::string text;
  Session::Types types;
  std::optional<ServerError> error{};
};

/// A constant has a type of its own, and the parameter that stands for it has none. This searches
/// for types that the server takes. A change is kept if it moves the complaint.
class TypeSearch {
 public:
  explicit TypeSearch(Session& session) : session_(session) {}

  /// Throws the first complaint if it finds none.
  Attempt run(const std::string& text) {
    Attempt first = tried({text, {}});
    if (!first.error) return first;
    seen_.insert(complaint_of(*first.error));
    std::vector<Attempt> open{first};
    // The newest complaint is followed first, as it has the most behind it.
    while (!open.empty() && tries_ < kMostTries) {
      const Attempt from = std::move(open.back());
      open.pop_back();
      const std::size_t before = open.size();
      for (Attempt& change : changes_to(from)) {
        Attempt next = tried(std::move(change));
        if (!next.error) return next;
        if (!seen_.insert(complaint_of(*next.error)).second) continue;
        open.insert(open.begin() + static_cast<std::ptrdiff_t>(before), std::move(next));
        // Any type settles one that has none, so the others need not be tried yet.
        if (has_no_type(from) && has_no_type(open[before])) break;
      }
    }
    throw ServerError(*first.error);
  }

 private:
  static constexpr int kMostTries = 2000;
  static constexpr std::size_t kNeighbours = 4;

  static std::string complaint_of(const ServerError& error) {
    return fmt::format("{} {}", error.character, error.what());
  }
  static bool has_no_type(const Attempt& attempt) {
    return attempt.error && attempt.error->state == "42P18";
  }

  Attempt tried(Attempt attempt) {
    ++tries_;
    try {
      attempt.types = session_.parse(attempt.text, attempt.types);
    } catch (const ServerError& error) {
      attempt.error = error;
    }
    return attempt;
  }

  /// The server counts characters, of which each has one byte that does not continue another.
  static std::size_t offset_of(const std::string& text, std::size_t character) {
    std::size_t offset = 0;
    for (; offset < text.size(); ++offset) {
      if ((text[offset] & 0xC0) != 0x80 && character-- <= 1) break;
    }
    return offset;
  }

  static std::vector<Attempt> changes_to(const Attempt& from) {
    if (!from.error) return {};
    const std::string& state = from.error->state;
    // A column must be in GROUP BY; an ORDER BY must be in the select list.
    if (state == "42803" || state == "42P10")
      return {{sql::with_repeats_joined(from.text), from.types}};
    // No type; two types; no such function or operator; several; the wrong type; no cast.
    static const std::set<std::string> kAboutTypes{"42P18", "42P08", "42883",
                                                   "42725", "42804", "42846"};
    if (!kAboutTypes.contains(state)) return {};
    std::vector<int> suspects = sql::parameters_near(from.error->what(), 0);
    if (suspects.empty())
      suspects = sql::parameters_near(from.text, offset_of(from.text, from.error->character));
    std::erase_if(suspects, [&](int number) {
      return number <= std::ssize(from.types) && from.types[number - 1] != 0;
    });
    suspects.resize(std::min(suspects.size(), kNeighbours));
    std::vector<Attempt> changes;
    for (const int number : suspects) {
      for (const unsigned type : kUsualTypes) {
        Session::Types& types = changes.emplace_back(Attempt{from.text, from.types}).types;
        types.resize(std::max<std::size_t>(types.size(), number));
        types[number - 1] = type;
      }
    }
    return changes;
  }

  Session& session_;
  std::set<std::string> seen_;
  int tries_ = 0;
};

}  // namespace

// A domain may refuse the null that stands for a parameter; the type under it does not.
unsigned Planner::without_domain(unsigned type) {
  if (type < kFirstUserOid) return type;
  if (!base_types_.contains(type)) {
    const Session::Rows rows = session_.query(
        fmt::format("SELECT typbasetype FROM pg_type WHERE oid = {} AND typtype = 'd'", type));
    base_types_[type] =
        rows.empty() ? type : without_domain(static_cast<unsigned>(std::stoul(rows[0][0])));
  }
  return base_types_[type];
}

std::string Planner::explain(const std::string& text, const Session::Types& types,
                             std::vector<std::string> turned_off) {
  std::string plan = session_.explain(text, types, turned_off);
  if (types.empty() || !sql::plans::was_pruned(plan)) return plan;
  turned_off.emplace_back("enable_partition_pruning");
  return sql::plans::mark_picked_by_parameter(plan, session_.explain(text, types, turned_off));
}

std::vector<Planner::IndexPlan> Planner::plans_with_index_constants(
    const std::string& text, const Session::Types& types,
    const std::function<bool(const std::string& table)>& is_used) {
  constexpr std::size_t kMostTried = 16;
  if (!special_indexes_) special_indexes_ = session_.query(kSpecialIndexes);
  std::vector<IndexPlan> plans;
  std::size_t tried = 0;
  for (const std::vector<std::string>& index : *special_indexes_) {
    if (!is_used(index[0])) continue;
    const std::string guess = sql::with_index_constants(text, index[2]);
    if (guess == text || ++tried > kMostTried) continue;
    try {
      plans.push_back({index[1], parse_number(index[3]).value_or(0), explain(guess, types, {})});
    } catch (const ServerError&) {
      continue;  // The constant was not that parameter's.
    }
  }
  return plans;
}

std::string Planner::generic_plan(const std::string& text, const Session::Types& types) {
  try {
    return explain(text, types, {});
  } catch (const ServerError& error) {
    // ON CONFLICT names a partial index by its predicate.
    if (error.state != "42P10") throw;
    const std::vector<std::string_view> words = sql::words_of(text);
    std::vector<IndexPlan> plans = plans_with_index_constants(text, types, [&](const auto& table) {
      return std::ranges::count(words, table, sql::identifier_of) > 0;
    });
    if (plans.empty()) throw;
    return std::move(plans.front().plan);
  }
}

void Planner::plan(sql::Statement& statement) {
  if (std::optional<std::string> query = sql::query_of_copy_to(statement.text))
    statement.text = std::move(*query);
  Attempt found = TypeSearch(session_).run(statement.text);
  for (unsigned& type : found.types) type = without_domain(type);
  const std::string generic = statement.plan = generic_plan(found.text, found.types);
  // A constant would send every run to one partition.
  if (!statement.with_parameters.empty() && has_partitions_) {
    sql::Statement varying{statement.with_parameters};
    if (failure_of([&] { plan(varying); }).empty() &&
        varying.plan.find(sql::plans::kPickedAmong) != std::string::npos)
      std::tie(statement.text, statement.plan) = std::tie(varying.text, varying.plan);
  }
  if (!statement.measured || found.types.empty()) return;

  const double calls = statement.measured->calls;
  for (IndexPlan& each : plans_with_index_constants(
           found.text, found.types,
           [&](const auto& table) { return plan_has(generic, "Relation Name", table); })) {
    if (!plan_has(each.plan, "Index Name", each.index) ||
        plan_has(generic, "Index Name", each.index))
      continue;
    // Under a LIMIT any plan can be made to fit the pages, so the index's own count decides.
    if (plan_has(generic, "Node Type", "Limit") && each.scans >= calls)
      std::swap(each.plan, statement.plan);
    statement.other_plans.push_back(std::move(each.plan));
  }
  using Settings = std::vector<std::string>;
  for (const Settings& off :
       {Settings{"enable_seqscan"}, Settings{"enable_indexscan", "enable_bitmapscan"}}) {
    try {
      statement.other_plans.push_back(explain(found.text, found.types, off));
    } catch (const ServerError&) {
      break;  // It planned only with an index's constants.
    }
  }
}

}  // namespace flashcast::postgres
