#pragma once

// Prometheus's text format.

#include <fmt/format.h>

#include <map>

#include "base/text.h"
#include "model/latency/statistics.h"

namespace flashcast {

inline std::string label(std::string_view name, std::string_view value) {
  std::string text = fmt::format("{}=\"", name);
  for (const char c : printable(value)) {
    if (c == '"' || c == '\\') text += '\\';
    text += (c & 0x80) != 0 ? '?' : c;  // A drive's strings are not always UTF-8.
  }
  return text + '"';
}

/// Gathers samples in any order, and writes each metric's together, as the format demands.
class Exposition {
 public:
  void counter(const char* name, const char* help, std::string_view labels, auto value) {
    add(section(name, "counter", help), name, labels, value);
  }

  void gauge(const char* name, const char* help, std::string_view labels, auto value) {
    add(section(name, "gauge", help), name, labels, value);
  }

  /// One with no quantiles.
  void summary(const std::string& name, const char* help, std::string_view labels, double sum,
               double count) {
    std::string& text = section(name, "summary", help);
    add(text, name + "_sum", labels, sum);
    add(text, name + "_count", labels, count);
  }

  void histogram(const std::string& name, const char* help, std::string_view labels,
                 const LatencyHistogram& histogram) {
    std::string& text = section(name, "histogram", help);
    const std::string bucket = name + "_bucket";
    for (unsigned power = kFirstBucketPower; power <= kLastBucketPower; ++power) {
      const double seconds = static_cast<double>(std::uint64_t{1} << power) / 1e9;
      add(text, bucket, fmt::format("{},le=\"{}\"", labels, seconds), histogram.count_up_to(power));
    }
    add(text, bucket, fmt::format("{},le=\"+Inf\"", labels), histogram.count());
    add(text, name + "_sum", labels, histogram.sum_ns() / 1e9);
    add(text, name + "_count", labels, histogram.count());
  }

  [[nodiscard]] std::string text() const {
    std::string all;
    for (const auto& [name, text] : sections_) all += text;
    return all;
  }

 private:
  static constexpr unsigned kFirstBucketPower = 13;  // 8 us
  static constexpr unsigned kLastBucketPower = 33;   // 8.6 s

  std::string& section(const std::string& name, const char* type, const char* help) {
    std::string& text = sections_[name];
    if (text.empty()) text = fmt::format("# HELP {0} {1}\n# TYPE {0} {2}\n", name, help, type);
    return text;
  }

  static void add(std::string& text, std::string_view name, std::string_view labels, auto value) {
    fmt::format_to(std::back_inserter(text), "{}{}{}{} {}\n", name, labels.empty() ? "" : "{",
                   labels, labels.empty() ? "" : "}", +value);
  }

  std::map<std::string, std::string> sections_;
};

}  // namespace flashcast
