#pragma once

#include <map>
#include <string>
#include <vector>

namespace flashcast {

/// Asks a Prometheus server, over HTTP or HTTPS. It follows no redirect.
class Prometheus {
 public:
  struct Sample {
    std::map<std::string, std::string> labels;
    double value = 0;
  };

  /// The URL may have a path prefix, a user and a password. Throws a UsageError if it is none.
  explicit Prometheus(const std::string& url);

  /// An instant query. Throws after a minute, or past 512 MiB.
  [[nodiscard]] std::vector<Sample> query(const std::string& expression) const;

  /// Without its password.
  [[nodiscard]] const std::string& name() const { return name_; }

 private:
  std::string url_;
  std::string name_;
};

}  // namespace flashcast
