#include "tools/layout/sql/syntax.h"

#include <pg_query.h>

#include <algorithm>
#include <map>
#include <nlohmann/json.hpp>

#include "base/text.h"
#include "tools/layout/sql/tokens.h"

namespace flashcast::sql {
namespace {

using Tree = nlohmann::json;
using Kind = Syntax::Kind;

Kind kind_by(const std::string& name, const std::map<std::string, Kind>& kinds) {
  const auto found = kinds.find(name);
  return found != kinds.end() ? found->second : Kind::other;
}

Kind kind_of_node(const std::string& type, const Tree& node) {
  static const std::map<std::string, Kind> kNodes{
      {"SelectStmt", Kind::query},          {"InsertStmt", Kind::insert},
      {"UpdateStmt", Kind::change},         {"DeleteStmt", Kind::change},
      {"MergeStmt", Kind::change},          {"DeclareCursorStmt", Kind::declare},
      {"FetchStmt", Kind::fetch},           {"PrepareStmt", Kind::prepare},
      {"ExecuteStmt", Kind::execute},       {"CallStmt", Kind::procedure},
      {"DoStmt", Kind::procedure},          {"CreateTableAsStmt", Kind::create},
      {"RefreshMatViewStmt", Kind::create}, {"CreateStmt", Kind::create},
      {"IndexStmt", Kind::create},          {"ClosePortalStmt", Kind::harmless},
      {"DeallocateStmt", Kind::harmless},   {"VariableShowStmt", Kind::harmless},
      {"LockStmt", Kind::harmless}};
  if (type == "SelectStmt" && node.contains("intoClause")) return Kind::create;
  if (type == "VariableSetStmt" && node.value("kind", "") == "VAR_SET_MULTI") return Kind::harmless;
  if (type != "TransactionStmt") return kind_by(type, kNodes);
  const std::string kind = node.value("kind", "");
  if (kind == "TRANS_STMT_BEGIN" || kind == "TRANS_STMT_START") return Kind::begin;
  if (kind != "TRANS_STMT_COMMIT" && kind != "TRANS_STMT_ROLLBACK" && kind != "TRANS_STMT_PREPARE")
    return Kind::harmless;
  return node.value("chain", false) ? Kind::chain : Kind::end;
}

Kind kind_of_first_word(std::string_view statement) {
  static const std::map<std::string, Kind> kWords{
      {"select", Kind::query},  {"with", Kind::query},    {"values", Kind::query},
      {"table", Kind::query},   {"insert", Kind::insert}, {"update", Kind::change},
      {"delete", Kind::change}, {"merge", Kind::change},  {"call", Kind::procedure}};
  const std::vector<std::string_view> words = words_of(statement);
  const auto first = std::ranges::find_if(words, [](std::string_view word) { return word != "("; });
  return first != words.end() ? kind_by(to_lower(*first), kWords) : Kind::other;
}

void find_changes(const Tree& root, Syntax& syntax) {
  for (std::vector<const Tree*> open{&root}; !open.empty();) {
    const Tree& node = *open.back();
    open.pop_back();
    for (auto member = node.begin(); member != node.end(); ++member) {
      if (!member->is_structured()) continue;
      open.push_back(&*member);
      const std::string key = node.is_object() ? member.key() : "";
      if (key == "ctequery") syntax.changes_in_with |= !member->contains("SelectStmt");
      const bool assigns =
          key == "UpdateStmt" || key == "onConflictClause" ||
          (key == "MergeWhenClause" && member->value("commandType", "") == "CMD_UPDATE");
      if (!assigns || !member->contains("targetList")) continue;
      for (const Tree& target : member->at("targetList"))
        syntax.assigned_columns.push_back(target.at("ResTarget").value("name", ""));
    }
  }
}

/// What follows the first such word after the statement's name.
std::string text_after(std::string_view keyword, std::string_view statement) {
  const std::vector<std::string_view> words = words_of(statement);
  for (std::size_t i = 2; i + 1 < words.size(); ++i) {
    if (to_lower(words[i]) == keyword) return {words[i + 1].begin(), statement.end()};
  }
  return {};
}

}  // namespace

std::optional<std::string> parse_tree(const std::string& statement) {
  // The library recurses without a limit, and a sum of many terms is a deep tree.
  constexpr std::size_t kLongest = 256 << 10;
  constexpr std::ptrdiff_t kMostOperators = 4000;
  if (statement.size() > kLongest ||
      std::ranges::count_if(words_of(statement), [](std::string_view word) {
        return word == "(" || word == "::" || to_lower(word) == "union" ||
               to_lower(word) == "not" || word.find_first_of("+-*/%|&^<>#~@!") == 0;
      }) > kMostOperators)
    return std::nullopt;
  const PgQueryParseResult result = pg_query_parse(statement.c_str());
  std::optional<std::string> tree;
  if (result.error == nullptr) tree = result.parse_tree;
  pg_query_free_parse_result(result);
  return tree;
}

Syntax syntax_of(std::string_view statement) {
  const Tree tree = Tree::parse(parse_tree(std::string(statement)).value_or(""), nullptr, false);
  if (!tree.contains("stmts") || tree["stmts"].empty()) return {kind_of_first_word(statement)};
  const Tree& top = tree["stmts"][0].at("stmt");
  const Tree& node = top.begin().value();
  Syntax syntax{kind_of_node(top.begin().key(), node)};
  find_changes(top, syntax);
  if (syntax.kind == Kind::declare || syntax.kind == Kind::fetch)
    syntax.name = node.value("portalname", "");
  if (syntax.kind == Kind::prepare || syntax.kind == Kind::execute)
    syntax.name = node.value("name", "");
  if (syntax.kind == Kind::declare) syntax.inner = text_after("for", statement);
  if (syntax.kind == Kind::prepare) syntax.inner = text_after("as", statement);
  if (top.contains("CallStmt"))
    syntax.name = node.at("funccall").at("funcname").back().at("String").value("sval", "");
  // ALL is the largest number, and LAST is -1.
  if (const double count = node.value("howMany", 0.0);
      syntax.kind == Kind::fetch && count >= 0 && count < 1e18)
    syntax.rows = count;
  return syntax;
}

}  // namespace flashcast::sql
