#pragma once

#include "tools/layout/sql/flow.h"

namespace flashcast::testing {

/// One table of a million rows, 100 to a page, and an index on `id`, which is in the table's order.
inline sql::Catalog small_database() {
  sql::Relation table{.schema = "public",
                      .name = "t",
                      .bytes = 10'000 * 8192,
                      .pages = 10'000,
                      .tuples = 1e6,
                      .columns = {{"id", {1, 1e6}}},
                      .indexes = {1}};
  sql::Relation index{.schema = "public",
                      .name = "t_id",
                      .kind = layout::ObjectKind::index,
                      .bytes = 2500 * 8192,
                      .pages = 2500,
                      .tuples = 1e6,
                      .table = 0,
                      .keys = {"id"},
                      .method = "btree"};
  return {{table, index}};
}

/// A node of a plan as EXPLAIN (FORMAT JSON) gives it. `more` is further keys, each after a comma.
inline std::string plan_node(const std::string& type, double rows, double cost,
                             const std::string& more = "", const std::string& children = "") {
  return R"({"Node Type": ")" + type + R"(", "Plan Width": 100, "Plan Rows": )" +
         std::to_string(rows) + R"(, "Total Cost": )" + std::to_string(cost) + more +
         R"(, "Plans": [)" + children + "]}";
}

inline const std::string kOnTable = R"(, "Schema": "public", "Relation Name": "t")";
inline const std::string kOnIndex =
    kOnTable + R"j(, "Index Name": "t_id", "Index Cond": "(id = $1)")j";

inline sql::Transaction planned(const std::string& node, const std::string& text = "select") {
  return {{{text, "mix.sql, line 1", R"([{"Plan": )" + node + "}]"}}};
}

}  // namespace flashcast::testing
