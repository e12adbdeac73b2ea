#pragma once

#include <functional>
#include <memory>

#include "tools/layout/sql/pgbench/variables.h"

namespace flashcast::sql {

/// What follows pgbench's `\set NAME` or `\if`. Its grammar is a part of SQL's, so PostgreSQL's
/// parser reads it.
class Expression {
 public:
  /// Gives a share from 0 up to 1, at which each random function takes its quantile.
  using Draw = std::function<double()>;

  explicit Expression(std::string_view text);

  /// Unknown if it is no such expression, or rests on an unknown variable.
  [[nodiscard]] Value evaluate(const Variables& variables, const Draw& draw) const;

 private:
  struct Tree;

  std::shared_ptr<const Tree> tree_;
};

}  // namespace flashcast::sql
