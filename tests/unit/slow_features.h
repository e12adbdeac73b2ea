#pragma once

// Each feature straight from its definition, by looking back over the whole trace.

#include <fmt/core.h>
#include <murmurhash.h>

#include <algorithm>
#include <cmath>
#include <functional>
#include <map>
#include <numeric>
#include <optional>
#include <span>
#include <string>
#include <vector>

#include "model/trace_player.h"

namespace flashcast::testing {

class SlowFeatures {
 public:
  using Values = std::map<std::string, double>;

  /// For the last request of `trace`. Disk usage is not in a trace, and is left out.
  static Values of_last(std::span<const TracedRequest> trace) {
    SlowFeatures slow(trace);
    slow.basic();
    slow.decaying();
    for (const int threshold : {512, 4096, 131072}) {
      for (const int length : {2, 8, 32}) slow.spatial(threshold, length);
    }
    slow.locality("locality", 1);
    slow.locality("mlocality", 4 << 20);
    slow.queue();
    slow.recent("", [](std::size_t) { return true; });
    slow.recent("op_", [&](std::size_t k) { return slow.at(k).op == slow.now_.op; });
    slow.backlog();
    slow.reuse("block", 4096);
    slow.reuse("chunk", 131072);
    return slow.values_;
  }

 private:
  using Filter = std::function<bool(std::size_t)>;
  using Rows = std::vector<std::size_t>;
  static constexpr double kLongestGap = 1e10;

  explicit SlowFeatures(std::span<const TracedRequest> trace)
      : trace_(trace), last_(trace.size() - 1), now_(trace.back().request) {
    for (std::size_t k = 0; k <= last_; ++k) {
      if (at(k).op != Op::sync) addressed_.push_back(k);
      if (k < last_) (end(k) <= now_.time_ns ? finished_ : in_flight_).push_back(k);
    }
    std::ranges::stable_sort(finished_, {}, [&](std::size_t k) { return end(k); });
  }

  [[nodiscard]] const Request& at(std::size_t k) const { return trace_[k].request; }
  [[nodiscard]] double latency(std::size_t k) const { return double(trace_[k].latency_ns.value()); }
  [[nodiscard]] std::int64_t end(std::size_t k) const {
    return at(k).time_ns + trace_[k].latency_ns.value();
  }
  [[nodiscard]] double since(std::int64_t time) const {
    return std::min(double(now_.time_ns - time), kLongestGap);
  }
  [[nodiscard]] double moved(std::size_t k) const {
    return at(k).op <= Op::write ? double(at(k).size) : 0;
  }

  /// How many were in flight when request i was issued.
  [[nodiscard]] unsigned depth(std::size_t i) const {
    unsigned count = 0;
    for (std::size_t k = 0; k < i; ++k) count += end(k) > at(i).time_ns ? 1 : 0;
    return count;
  }

  static std::optional<double> smooth(const std::vector<double>& values, double weight) {
    if (values.empty()) return std::nullopt;
    double sum = 0;
    for (std::size_t k = 0; k < values.size(); ++k) {
      sum += values[k] * (k == 0 ? 1 : weight) * std::pow(1 - weight, values.size() - 1 - k);
    }
    return sum;
  }

  /// The geometric moving average of the matching requests that had finished when i was issued.
  [[nodiscard]] std::optional<double> average(std::size_t i, double weight,
                                              const Filter& matches) const {
    std::vector<double> logs;
    for (const std::size_t k : finished_) {
      if (end(k) <= at(i).time_ns && matches(k)) logs.push_back(std::log(latency(k)));
    }
    const std::optional<double> mean = smooth(logs, weight);
    return mean ? std::optional(std::exp(*mean)) : std::nullopt;
  }

  [[nodiscard]] bool alike(std::size_t i, std::size_t k) const {
    return at(k).op == at(i).op && std::bit_width(at(k).size) == std::bit_width(at(i).size);
  }

  [[nodiscard]] double moving_average(std::size_t i) const {
    return average(i, 0.1, [&](std::size_t k) { return alike(i, k); })
        .value_or(average(i, 0.1, [&](std::size_t k) {
                    return at(k).op == at(i).op;
                  }).value_or(average(i, 0.1, [](std::size_t) { return true; }).value_or(1e5)));
  }

  void basic() {
    values_["size"] = double(now_.size);
    values_["flags"] = now_.flags;
    for (const Op op : kPredictedOps)
      values_[fmt::format("is_{}", name_of(op))] = now_.op == op ? 1 : 0;
  }

  void decaying() {  // Equations 5 and 7.
    for (const Op op : kPredictedOps) {
      for (const double rate : {1e-4, 1e-3, 1e-2, 0.1, 1.0, 10.0, 100.0, 1e3, 1e4}) {
        for (std::size_t k = 0; k <= last_; ++k) {
          const double left =
              at(k).op == op ? std::exp(-rate * double(now_.time_ns - at(k).time_ns) / 1e9) : 0;
          values_[fmt::format("{}_score_b{}", name_of(op), rate)] += left;
          values_[fmt::format("{}_score_w_b{}", name_of(op), rate)] += left * double(at(k).size);
        }
      }
    }
  }

  /// Equations 1 to 4, for the n-th request that has an address.
  [[nodiscard]] std::pair<double, std::string> classify(int n, double threshold, int length) const {
    const auto address = double(at(addressed_[n]).offset);
    double least = 2 * threshold;
    double least_delta = 1;
    for (int k = std::max(n - length, 0); k < n; ++k) {
      const auto earlier = double(at(addressed_[k]).offset);
      const double delta = address - (earlier + double(at(addressed_[k]).size));
      double distance = delta;
      if (delta > threshold) distance = 2 * threshold;
      if (delta < 0) distance = address < earlier ? 2 * threshold : 0;
      if (distance <= least) {
        least = distance;
        least_delta = delta;
      }
    }
    if (least == 0) return {0, least_delta < 0 ? "overlapped" : "sequential"};
    return {least, least < threshold ? "strided" : "random"};
  }

  void spatial(int threshold, int length) {
    const std::string suffix = fmt::format("_rt{}_q{}", threshold, length);
    const int count = int(addressed_.size());
    const auto [distance, kind] = now_.op == Op::sync ? std::pair{2.0 * threshold, std::string()}
                                                      : classify(count - 1, threshold, length);
    values_["min_distance" + suffix] = distance;
    for (const char* name : {"sequential", "overlapped", "strided", "random"}) {
      values_[fmt::format("is_{}{}", name, suffix)] = kind == name ? 1 : 0;
    }
    for (const double decay : {0.9, 0.99, 0.999, 0.9999}) {
      double& score = values_[fmt::format("seq_d_score{}_a{}", suffix, decay)];
      double& weighted = values_[fmt::format("seq_d_wscore{}_a{}", suffix, decay)];
      for (int n = 0; n < count; ++n) {
        if (classify(n, threshold, length).second != "sequential") continue;
        score += std::pow(decay, count - 1 - n);
        weighted += std::pow(decay, count - 1 - n) * double(at(addressed_[n]).size);
      }
    }
  }

  /// Every bin decays on every request, and the variance is taken over all of them.
  void locality(const std::string& name, std::uint64_t grain) {
    for (const double decay : {0.5, 0.7, 0.9, 0.99, 0.999, 0.9999}) {
      std::vector<double> bins(512);
      double score = 0;
      for (const std::size_t k : addressed_) {
        for (double& bin : bins) bin *= decay;
        const std::uint64_t key = at(k).offset / grain;
        std::uint32_t hash = 0;
        lmmh_x86_32(&key, sizeof(key), 0, &hash);
        score = ++bins[hash % 512];
      }
      const double mean = std::accumulate(bins.begin(), bins.end(), 0.0) / 512;
      double variance = 0;
      for (const double bin : bins) variance += (bin - mean) * (bin - mean) / 512;
      values_[fmt::format("{}_score_a{}", name, decay)] = now_.op == Op::sync ? 0 : score;
      values_[fmt::format("{}_cv_a{}", name, decay)] = mean > 0 ? std::sqrt(variance) / mean : 0;
    }
  }

  void queue() {
    values_["in_flight"] = double(in_flight_.size());
    for (const Op op : kPredictedOps) {
      double& count = values_[fmt::format("{}s_in_flight", name_of(op))];
      double& bytes = values_[fmt::format("{}_bytes_in_flight", name_of(op))];
      for (const std::size_t k : in_flight_) {
        count += at(k).op == op ? 1 : 0;
        bytes += at(k).op == op ? double(at(k).size) : 0;
      }
    }
    values_["bytes_to_transfer"] =
        values_["read_bytes_in_flight"] + values_["write_bytes_in_flight"] + double(now_.size);
    values_["oldest_age"] = in_flight_.empty() ? 0 : since(at(in_flight_[0]).time_ns);
    values_["since_issue"] = last_ == 0 ? kLongestGap : since(at(last_ - 1).time_ns);
    values_["since_completion"] = finished_.empty() ? kLongestGap : since(end(finished_.back()));
    values_["since_write"] = kLongestGap;
    for (std::size_t k = 0; k < last_; ++k) {
      if (at(k).op == Op::write) values_["since_write"] = since(at(k).time_ns);
    }
  }

  void recent(const std::string& scope, const Filter& matches) {
    Rows rows = finished_;
    std::erase_if(rows, std::not_fn(matches));
    for (const std::size_t back : {1, 2, 3}) {
      values_[fmt::format("{}latency_{}", scope, back)] =
          rows.size() < back ? 0 : latency(rows[rows.size() - back]);
    }
    for (const double weight : {0.5, 0.1, 0.01}) {
      values_[fmt::format("{}average_w{}", scope, weight)] =
          average(last_, weight, matches).value_or(0);
    }
    values_["size_average"] = moving_average(last_);
  }

  void backlog() {
    const auto idle_latency = [&](std::size_t i) {
      return average(i, 0.1, [&](std::size_t k) { return alike(i, k) && depth(k) == 0; })
          .value_or(moving_average(i));
    };
    values_["queued_work"] = values_["idle_latency"] = idle_latency(last_);
    for (const std::size_t k : in_flight_) values_["queued_work"] += idle_latency(k);
    values_["depth_average"] =
        average(last_, 0.1, [&](std::size_t k) {
          return at(k).op == now_.op && std::bit_width(depth(k)) == std::bit_width(depth(last_));
        }).value_or(moving_average(last_));

    // The busy time from one completion to the next.
    std::vector<double> service;
    std::vector<double> bytes;
    std::int64_t previous = 0;
    for (const std::size_t k : finished_) {
      std::int64_t first_issue = at(k).time_ns;
      for (std::size_t other = 0; other < k; ++other) {
        if (end(other) >= end(k)) first_issue = std::min(first_issue, at(other).time_ns);
      }
      service.push_back(double(end(k) - std::max(previous, first_issue)));
      bytes.push_back(moved(k) + 4096);
      previous = end(k);
    }
    double queued_bytes = moved(last_) + 4096;
    for (const std::size_t k : in_flight_) queued_bytes += moved(k) + 4096;
    values_["drain_time"] = smooth(service, 0.2).value_or(0) * double(in_flight_.size() + 1);
    values_["drain_time_by_bytes"] =
        smooth(service, 0.02).value_or(0) / smooth(bytes, 0.02).value_or(1) * queued_bytes;
  }

  /// Looks back until another address took this one's place in the table of 4096.
  void reuse(const std::string& name, std::uint64_t grain) {
    const auto place = [&](std::size_t k) {
      return at(k).offset / grain * 0x9E3779B97F4A7C15U >> 52;
    };
    Rows same;
    std::int64_t remembered_from = 0;
    for (const std::size_t k : addressed_) {
      if (k == last_ || now_.op == Op::sync || place(k) != place(last_)) continue;
      if (at(k).offset / grain != now_.offset / grain) {
        same.clear();
      } else {
        if (same.empty()) remembered_from = at(k).time_ns;
        same.push_back(k);
      }
    }
    double& in_flight = values_[name + "_in_flight"];
    values_[name + "_since_access"] = values_[name + "_since_write"] = kLongestGap;
    values_[name + "_latency"] = 0;
    for (const std::size_t k : same) {
      in_flight += end(k) > now_.time_ns ? 1 : 0;
      values_[name + "_since_access"] = since(at(k).time_ns);
      if (at(k).op != Op::read) values_[name + "_since_write"] = since(at(k).time_ns);
    }
    for (const std::size_t k : finished_) {
      const bool here = at(k).op != Op::sync && at(k).offset / grain == now_.offset / grain;
      if (here && !same.empty() && end(k) > remembered_from)
        values_[name + "_latency"] = latency(k);
    }
  }

  std::span<const TracedRequest> trace_;
  std::size_t last_;
  Request now_;
  Rows addressed_;
  Rows finished_;  ///< In the order that they finished.
  Rows in_flight_;
  Values values_;
};

}  // namespace flashcast::testing
