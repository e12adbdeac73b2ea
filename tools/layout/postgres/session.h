#pragma once

#include <memory>
#include <string>
#include <vector>

struct pg_conn;

namespace flashcast::postgres {

/// A read-only transaction, which is never committed. It waits at most 5 s for a lock.
class Session {
 public:
  using Rows = std::vector<std::vector<std::string>>;

  /// `connection` is a database's name, a URI or libpq's keywords; libpq's variables and files fill
  /// in the rest. Throws if the server cannot be reached.
  explicit Session(const std::string& connection);

  /// One of our own, with only pg_catalog on the search path. A null is empty. A failure throws,
  /// and leaves the transaction usable.
  Rows query(const std::string& text);

  /// The plan of one statement, which is not run. With parameters it is the generic plan. Throws
  /// with the server's message.
  std::string explain(const std::string& statement, bool prunes_partitions = true);

  /// Whether it is reached through a socket file or loopback.
  [[nodiscard]] bool is_local() const;

 private:
  Rows run(const std::string& text);

  std::unique_ptr<pg_conn, void (*)(pg_conn*)> connection_;
  unsigned prepared_ = 0;
};

}  // namespace flashcast::postgres
