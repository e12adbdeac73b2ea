// A script of SQL, a statement as pg_stat_statements keeps it, and a plan as the server gives it.

#include "tests/fuzz/fuzz.h"
#include "tests/unit/tools/small_database.h"
#include "tools/layout/from_sql.h"
#include "tools/layout/sql/copy.h"
#include "tools/layout/sql/normalized.h"
#include "tools/layout/sql/plans/pruning.h"
#include "tools/layout/sql/syntax.h"

void flashcast::testing::try_input(const std::string& input) {
  std::string kind;
  const std::string rest = take_line(input, kind);
  if (kind == "plan") {
    static const sql::Catalog kCatalog = small_database();
    sql::Transaction transaction = planned(rest, "update t set n = 1");
    if (rest.size() % 2 == 0) transaction.statements[0].measured = {40, 1, 3};
    std::set<std::string> warnings;
    std::ignore = compile(transaction, kCatalog, index_relations(kCatalog), warnings);
    return;
  }
  const std::string cast = sql::with_casts(rest);
  std::ignore = sql::parameters_near(sql::with_repeats_joined(cast), rest.size() / 2);
  std::ignore = sql::with_index_constants(rest, kind);
  std::ignore = sql::syntax_of(rest);
  std::ignore = sql::query_of_copy_to(rest);
  std::ignore = sql::insert_of_copy_from(rest);
  for (const sql::Transaction& transaction : layout::read_scripts(std::array{as_file(rest)})) {
    for (const sql::Statement& statement : transaction.statements)
      std::ignore = sql::syntax_of(statement.text);
  }
}
