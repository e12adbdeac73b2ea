#include "tools/layout/sql/catalog.h"

#include "tools/layout/apply_commands.h"

namespace flashcast::sql {

std::vector<layout::Object> Catalog::objects() const {
  // Quoted where two names could otherwise be the same.
  const auto part = [](const std::string& name) {
    return name.find_first_of(".\"") == name.npos ? name : layout::sql_identifier(name);
  };
  std::vector<layout::Object> all;
  all.reserve(relations.size() + 2);
  for (const Relation& relation : relations)
    all.push_back({part(relation.schema) + '.' + part(relation.name), relation.kind,
                   relation.schema, relation.name, relation.bytes});
  all.push_back({.name = "wal", .kind = layout::ObjectKind::wal, .bytes = settings.max_wal_size});
  all.push_back({.name = "temp", .kind = layout::ObjectKind::temp});
  return all;
}

}  // namespace flashcast::sql
