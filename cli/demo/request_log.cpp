#include "cli/demo/request_log.h"

#include <flashcast/records.h>

#include <algorithm>
#include <cmath>
#include <map>

#include "base/report/charts.h"
#include "base/text.h"
#include "model/features/moving_average.h"

namespace flashcast::cli {

void RequestLog::add(const client::Message& message) {
  if (message.topic.starts_with("predict.bin/") && entries_.size() < kMostRequests) {
    const auto batch = client::decode_batch<client::PredictionRecord>(message.payload);
    for (const client::PredictionRecord& record : batch.records) {
      unfinished_[record.id] = entries_.size();
      entries_.push_back(
          {{.time_ns = record.time_ns, .size = record.size, .op = static_cast<Op>(record.op)},
           batch.header.model_version > 0,
           static_cast<double>(record.predicted_ns)});
    }
  } else if (message.topic.starts_with("outcome.bin/")) {
    const auto batch = client::decode_batch<client::OutcomeRecord>(message.payload);
    for (const client::OutcomeRecord& record : batch.records) {
      const auto issued = unfinished_.extract(record.id);
      if (issued && record.error == 0) entries_[issued.mapped()].latency_ns = record.latency_ns;
    }
  }
}

std::vector<RequestLog::Entry> RequestLog::replayed() const {
  std::vector<Entry> all;
  MovingAverage average;
  std::multimap<std::int64_t, const Entry*> by_end;
  for (const Entry& entry : entries_) {
    if (entry.latency_ns <= 0) continue;
    for (; !by_end.empty() && by_end.begin()->first <= entry.request.time_ns;
         by_end.erase(by_end.begin())) {
      const Entry& finished = *by_end.begin()->second;
      average.add(finished.request, std::log(static_cast<float>(finished.latency_ns)));
    }
    Entry& known = all.emplace_back(entry);
    known.average_ns = std::exp(average.predict_log_ns(entry.request));
    known.in_flight = by_end.size();
    by_end.emplace(entry.request.time_ns + entry.latency_ns, &entry);
  }
  return all;
}

void RequestLog::add_to(report::Report& report) const {
  std::vector<Entry> reads = replayed();
  std::erase_if(reads,
                [](const Entry& entry) { return !entry.by_model || entry.request.op != Op::read; });
  if (reads.empty()) return;

  report::Table table{{"requests ahead", "reads", "measured", "flashcast", "moving average"}};
  using Depths = std::tuple<const char*, std::size_t, std::size_t>;
  for (const Depths& depths :
       {Depths{"none", 0, 0}, {"1 to 3", 1, 3}, {"4 to 15", 4, 15}, {"16 or more", 16, SIZE_MAX}}) {
    std::vector<Entry> group;
    std::ranges::copy_if(reads, std::back_inserter(group), [&](const Entry& entry) {
      return entry.in_flight >= std::get<1>(depths) && entry.in_flight <= std::get<2>(depths);
    });
    if (group.empty()) continue;
    const auto median = [&](auto figure) {
      const auto middle = group.begin() + std::ssize(group) / 2;
      std::ranges::nth_element(group, middle, {}, figure);
      return format_duration(static_cast<double>(*middle.*figure));
    };
    table.rows.push_back({std::get<0>(depths), std::to_string(group.size()),
                          median(&Entry::latency_ns), median(&Entry::predicted_ns),
                          median(&Entry::average_ns)});
  }
  report.table(table,
               "The median read, by how many requests were in the drive when it was issued:");

  if (entries_.size() >= kMostRequests) report.prose("That is of the first million requests.");

  constexpr std::size_t kMostDots = 1200;
  const auto [quickest, slowest] = std::ranges::minmax(reads, {}, &Entry::latency_ns);
  const auto axis = [low = static_cast<double>(quickest.latency_ns),
                     high = static_cast<double>(slowest.latency_ns)](const char* title) {
    return report::latency_axis(title, low, high);
  };
  std::size_t color = 0;
  for (const auto& [name, figure] :
       {std::pair{"flashcast", &Entry::predicted_ns}, {"moving average", &Entry::average_ns}}) {
    std::array dots{report::Series{name, {}}};
    for (std::size_t i = 0; i < reads.size(); i += reads.size() / kMostDots + 1)
      dots[0].points.emplace_back(reads[i].latency_ns, reads[i].*figure);
    report.figure(report::scatter_chart(axis("measured"), axis("predicted"), dots,
                                        {.diagonal = true, .first_color = color++}),
                  "Each dot is a read. Exact predictions would lie on the diagonal.");
  }
}

}  // namespace flashcast::cli
