#include <fmt/core.h>

#include <utility>

#include "base/error.h"
#include "tools/layout/sql/plans/compiler.h"
#include "tools/layout/sql/plans/pruning.h"

namespace flashcast::sql {

RelationIndex index_relations(const Catalog& catalog) {
  RelationIndex index;
  for (const Relation& relation : catalog.relations)
    index.emplace(std::pair(relation.schema, relation.name), index.size());
  return index;
}

Program compile(const Transaction& transaction, const Catalog& catalog,
                const RelationIndex& relations, std::set<std::string>& warnings) {
  Program program{{}, 0, transaction.weight, transaction.commits};
  for (const Statement& statement : transaction.statements) {
    if (statement.plan.empty()) continue;
    if (program.place.empty()) program.place = statement.place;
    if (const std::string word = first_word(statement.text); word == "create" || word == "refresh")
      warnings.insert(statement.place + ": what it writes is not simulated");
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
  return program;
}

}  // namespace flashcast::sql
