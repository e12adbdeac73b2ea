#include <fmt/core.h>

#include <utility>

#include "base/error.h"
#include "base/json.h"
#include "base/text.h"
#include "tools/layout/sql/plans/compiler.h"
#include "tools/layout/sql/plans/pruning.h"

namespace flashcast::sql {
namespace {

/// One that the planner has inlined is no longer there.
bool is_called(const std::string& function, const std::string& plan) {
  const std::string quoted = to_text(Json(function));
  const std::string call = quoted.substr(1, quoted.size() - 2) + '(';
  for (std::size_t at = 0; (at = plan.find(call, at + 1)) != plan.npos;) {
    if (std::isalnum(plan[at - 1] & 0xFF) == 0 && plan[at - 1] != '_') return true;
  }
  return false;
}

}  // namespace

RelationIndex index_relations(const Catalog& catalog) {
  RelationIndex index;
  for (const Relation& relation : catalog.relations)
    index.emplace(std::pair(relation.schema, relation.name), index.size());
  return index;
}

Program compile(const Transaction& transaction, const Catalog& catalog,
                const RelationIndex& relations, std::set<std::string>& warnings) {
  Program program{{}, 0, transaction.weight, transaction.commits};
  bool commits = false;
  for (const Statement& statement : transaction.statements) {
    if (std::exchange(commits, statement.commits)) program.earlier_commits.push_back(program.cost);
    if (statement.plan.empty()) continue;
    if (program.place.empty()) program.place = statement.place;
    const Syntax syntax = syntax_of(statement.text);
    if (syntax.kind == Syntax::Kind::create)
      warnings.insert(statement.place + ": what it writes is not simulated");
    if (syntax.kind == Syntax::Kind::procedure) {
      warnings.insert(fmt::format(
          "{}: it runs {}, {}", statement.place,
          syntax.name.empty() ? "a block of code" : "the procedure " + quote(syntax.name),
          kUnseen));
      program.cost += kStatementCost;
      continue;
    }
    for (const std::string& function : catalog.functions) {
      if (is_called(function, statement.plan))
        warnings.insert(fmt::format("{}: it calls the function {}, {}", statement.place,
                                    quote(function), kUnseen));
    }
    try {
      // A rule can make several plans of one statement.
      for (plans::Node& each : plans::Node::parse(statement.plan)) {
        if (!each.contains("Plan")) {
          warnings.insert(statement.place + ": it has no plan, so its I/O is missing");
          continue;
        }
        plans::mark_picked_while_running(each["Plan"], catalog, relations);
        const double start = std::exchange(
            program.cost, program.cost + kStatementCost + plans::cost_of(each["Plan"]));
        plans::Compiler(catalog, relations, statement, each["Plan"], program, warnings)
            .run(each["Plan"], {{start, program.cost}});
      }
    } catch (const Error&) {
      throw;
    } catch (const std::exception& error) {
      throw Error(fmt::format("{}: its plan cannot be read: {}", statement.place, error.what()));
    }
  }
  for (Flow& flow : program.flows)
    flow.span = {flow.span.from / program.cost, flow.span.to / program.cost};
  for (double& commit : program.earlier_commits) commit /= std::max(program.cost, 1.0);
  return program;
}

}  // namespace flashcast::sql
