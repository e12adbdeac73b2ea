#pragma once

#include <map>
#include <set>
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

  struct Access {
    std::vector<std::string> headers;  ///< Each as "Name: value".
    // Files in PEM, or empty.
    std::string authority;
    std::string certificate;
    std::string key;
  };

  /// The URL may have a path prefix, a user and a password. Throws a UsageError if it is none.
  explicit Prometheus(const std::string& url, Access access = {});

  /// An instant query. Throws after a minute, or past 512 MiB.
  [[nodiscard]] std::vector<Sample> query(const std::string& expression);
  /// Of the answers so far. Thanos and Mimir say there when one is partial.
  [[nodiscard]] const std::set<std::string>& warnings() const { return warnings_; }

  /// Without its password.
  [[nodiscard]] const std::string& name() const { return name_; }

 private:
  Access access_;
  std::set<std::string> warnings_;
  std::string url_;
  std::string name_;
};

}  // namespace flashcast
