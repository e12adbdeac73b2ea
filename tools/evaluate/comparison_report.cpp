#include "tools/evaluate/comparison_report.h"

#include <fmt/format.h>

#include <cmath>
#include <nlohmann/json.hpp>

#include "base/report/charts.h"
#include "base/text.h"

namespace flashcast {
namespace {

using Groups = std::vector<Scorecard::Group> Scorecard::*;

Json scores_json(const Scores& scores) {
  return {{"requests", scores.requests},
          {"mean_error_ns", scores.mean_error_ns},
          {"r2", scores.r2},
          {"r2_log", scores.r2_log},
          {"p99_coverage", scores.p99_coverage},
          {"roc_auc", scores.roc_auc}};
}

report::Row with_scores(report::Row row, const Scores& scores) {
  row.insert(row.end(), {format_duration(scores.mean_error_ns), report::decimal(scores.r2),
                         report::decimal(scores.r2_log), report::percent(scores.p99_coverage),
                         report::decimal(scores.roc_auc)});
  return row;
}

report::Row with_score_names(report::Row row) {
  row.insert(row.end(), {"mean error", "R2", "R2 of log", "in p99", "ROC-AUC"});
  return row;
}

report::Table overall_table(const Evaluation& evaluation) {
  report::Table table{with_score_names({"model"})};
  table.heading.insert(table.heading.end(), {"trained/s", "scored/s"});
  for (const ModelResult& model : evaluation.models) {
    report::Row& row = table.rows.emplace_back(with_scores({model.name}, model.card.overall));
    for (const double rate : {model.training_rate, model.scoring_rate})
      row.push_back(std::isnan(rate) ? "-" : format_count(rate));
  }
  return table;
}

report::Table group_table(const Evaluation& evaluation, const char* title, Groups groups) {
  report::Table table{with_score_names({title, "requests", "model"})};
  for (std::size_t i = 0; i < (evaluation.models[0].card.*groups).size(); ++i) {
    for (const ModelResult& model : evaluation.models) {
      const auto& [name, scores] = (model.card.*groups)[i];
      const bool first = &model == evaluation.models.data();
      table.rows.push_back(with_scores(
          {first ? name : "", first ? fmt::to_string(scores.requests) : "", model.name}, scores));
    }
  }
  return table;
}

void add_reads_table(const Evaluation& evaluation, report::Report& report) {
  const std::size_t reads = evaluation.reads.at(0).second.reads;
  if (reads == 0) return;
  report::Table table{{"reads by", "mean error", "in p99", "AUC for size"}};
  for (const auto& [name, scores] : evaluation.reads) {
    table.rows.push_back({name, format_duration(scores.mean_error_ns),
                          report::percent(scores.p99_coverage),
                          report::decimal(scores.auc_for_size)});
  }
  report.table(
      table,
      fmt::format("{} reads. The first two rows know only the queue, and keep learning", reads));
}

report::Series error_distribution(const std::string& name, std::vector<float> latencies_ns) {
  std::ranges::sort(latencies_ns);
  report::Series series{name, {}};
  for (std::size_t step = 0; step <= 400; ++step) {
    series.points.emplace_back(latencies_ns[(latencies_ns.size() - 1) * step / 400],
                               static_cast<double>(step) / 400);
  }
  return series;
}

report::Chart against_measured(std::span<const float> measured, std::span<const float> predicted,
                               report::Axis axis) {
  constexpr std::size_t kCells = 90;
  const auto cell = [&](float ns) {
    return std::min(static_cast<std::size_t>(axis.place(ns) * kCells), kCells - 1);
  };
  std::vector<double> counts(kCells * kCells);
  for (std::size_t i = 0; i < measured.size(); ++i)
    ++counts[cell(measured[i]) * kCells + cell(predicted[i])];
  report::Axis up = axis;
  axis.title = "measured";
  up.title = "predicted";
  return report::heat_map(
      axis, up,
      {kCells, kCells, [&](std::size_t x, std::size_t y) { return counts[x * kCells + y]; }}, true);
}

void add_score_figures(const Evaluation& evaluation, report::Report& report) {
  std::vector<float> measured(evaluation.tested.size());
  std::ranges::transform(evaluation.tested, measured.begin(), &Dataset::Label::latency_ns);
  const report::Axis axis =
      report::latency_axis("latency", std::ranges::min(measured), std::ranges::max(measured));
  std::vector<report::Series> distributions{error_distribution("measured", measured)};
  std::vector<report::Bar> errors;
  for (const ModelResult& model : evaluation.models) {
    if (&model != evaluation.models.data())
      distributions.push_back(error_distribution(model.name, model.predicted_ns));
    errors.push_back({model.name, model.card.overall.mean_error_ns,
                      format_duration(model.card.overall.mean_error_ns)});
  }
  report.figure(report::bar_chart(errors), "Mean absolute error. Shorter is better.");
  report.figure(
      report::line_chart(axis, {"requests at or below", report::Unit::share, 0, 1}, distributions),
      "The distribution of measured latency, and of each model's predictions.");
  for (const ModelResult& model : evaluation.models) {
    if (model.importance.empty()) continue;
    report.figure(against_measured(measured, model.predicted_ns, axis),
                  model.name + ": predicted against measured. On the line is exact.");
    std::vector<report::Bar> bars;
    for (const auto& [feature, increase] :
         std::span(model.importance).first(std::min<std::size_t>(16, model.importance.size()))) {
      bars.push_back({feature, increase, fmt::format("{:+.1f}%", 100 * increase)});
    }
    report.figure(report::bar_chart(bars),
                  model.name + ": how much its error grows when one feature is shuffled.");
  }
  report.figure(against_measured(measured, evaluation.models[0].predicted_ns, axis),
                "moving_average: predicted against measured.");
}

}  // namespace

Json to_json(const Evaluation& evaluation) {
  Json models;
  for (const ModelResult& model : evaluation.models) {
    Json& json = models[model.name] = scores_json(model.card.overall);
    json.update(
        {{"trained_per_second", model.training_rate}, {"scored_per_second", model.scoring_rate}});
    for (const auto& [name, scores] : model.card.operations)
      json["operations"][name] = scores_json(scores);
    for (const auto& [name, scores] : model.card.latency_bins)
      json["latency_bins"][name] = scores_json(scores);
    for (const auto& [feature, increase] : model.importance) json["importance"][feature] = increase;
  }
  Json reads;
  for (const auto& [name, scores] : evaluation.reads) {
    reads[name] = {{"requests", scores.reads},
                   {"mean_error_ns", scores.mean_error_ns},
                   {"p99_coverage", scores.p99_coverage},
                   {"auc_for_size", scores.auc_for_size}};
  }
  return {{"name", evaluation.name},
          {"training_rows", evaluation.training_rows},
          {"test_rows", evaluation.tested.size()},
          {"models", models},
          {"reads", reads}};
}

void add_to_report(const Evaluation& evaluation, report::Report& report) {
  report.heading(evaluation.name);
  report.table(overall_table(evaluation),
               fmt::format("Trained on {} requests, tested on {}", evaluation.training_rows,
                           evaluation.tested.size()));
  add_reads_table(evaluation, report);
  add_score_figures(evaluation, report);
  report.table(group_table(evaluation, "operation", &Scorecard::operations));
  report.table(group_table(evaluation, "measured latency", &Scorecard::latency_bins),
               "By latency; a narrow bin has little spread to explain, so its R2 is low");
  report::Table importance{{"model", "most important features"}};
  for (const ModelResult& model : evaluation.models) {
    if (model.importance.empty()) continue;
    std::string& list = importance.rows.emplace_back(report::Row{model.name, ""})[1];
    for (const auto& [feature, increase] :
         std::span(model.importance).first(std::min<std::size_t>(4, model.importance.size()))) {
      list += fmt::format("{}{} ({:+.0f}%)", list.empty() ? "" : ", ", feature, 100 * increase);
    }
  }
  if (!importance.rows.empty()) report.table(importance);
}

}  // namespace flashcast
