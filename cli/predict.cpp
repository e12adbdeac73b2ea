#include <fmt/format.h>
#include <unistd.h>

#include <cmath>
#include <exception>

#include "agent/process/files.h"
#include "agent/process/log.h"
#include "agent/trace/trace_csv.h"
#include "cli/commands.h"
#include "model/latency/trace_predictor.h"
#include "model/text.h"

namespace flashcast::cli {
namespace {

constexpr std::size_t kBatchRows = 4096;

/// Rows of the trace, each with the text of the further columns that it carries through.
struct Batch {
  std::vector<TracedRequest> rows;
  std::vector<std::string> further;
};

class Output {
 public:
  /// Writes the header. Predictions from an earlier run are replaced, not carried through.
  explicit Output(const TraceCsvReader& reader) : reader_(reader) {
    std::string header = fmt::format("{},predicted_ns,p99_ns", kTraceCsvHeader);
    for (std::size_t i = 0; i < reader.further_columns().size(); ++i) {
      const std::string& name = reader.further_columns()[i];
      if (to_lower(name) == "predicted_ns" || to_lower(name) == "p99_ns") continue;
      carried_.push_back(i);
      csv::append_field(header += ',', name);
    }
    write_all(STDOUT_FILENO, header + '\n', "standard output");
  }

  /// Of the row that the reader has just read.
  [[nodiscard]] std::string further_text() const {
    std::string text;
    for (const std::size_t i : carried_) csv::append_field(text += ',', reader_.further_value(i));
    return text;
  }

  void write(const Batch& batch, std::span<const Prediction> predictions) {
    std::string text;
    for (std::size_t i = 0; i < batch.rows.size(); ++i) {
      append_trace_row(text, batch.rows[i]);
      fmt::format_to(std::back_inserter(text), ",{},{}{}\n",
                     std::llround(predictions[i].predicted_ns), std::llround(predictions[i].p99_ns),
                     batch.further[i]);
      if (batch.rows[i].latency_ns) ++rows_with_latency_;
    }
    rows_ += batch.rows.size();
    write_all(STDOUT_FILENO, text, "standard output");
  }

  void explain(const TracePredictor& predictor) const {
    if (rows_ == 0) {
      log::warning("the trace has no requests");
    } else if (rows_with_latency_ == 0) {
      log::warning("no row has a latency_ns to learn from, so every prediction is a fixed guess");
    } else if (predictor.model_version() == 0) {
      log::info("the moving average answered all {} requests: no trained model did better", rows_);
    } else {
      log::info(
          "the moving average answered the first {} of {} requests, and trained models the "
          "rest, up to version {}",
          predictor.untrained_rows(), rows_, predictor.model_version());
    }
  }

 private:
  const TraceCsvReader& reader_;
  std::vector<std::size_t> carried_;
  std::uint64_t rows_ = 0;
  std::uint64_t rows_with_latency_ = 0;
};

int run(const Arguments& arguments) {
  TracePredictor predictor(LearningSettings{}, arguments.duration("--retrain-every"));
  TraceCsvReader reader(open_bytes(arguments.text("trace")));
  Output output(reader);
  for (bool more = true; more;) {
    Batch batch;
    std::exception_ptr bad_row;  // The good rows before it are still answered.
    try {
      while (batch.rows.size() < kBatchRows) {
        const std::optional<TracedRequest> row = reader.next();
        if (!row) break;
        batch.rows.push_back(*row);
        batch.further.push_back(output.further_text());
      }
    } catch (const Error&) {
      bad_row = std::current_exception();
    }
    output.write(batch, predictor.predict(batch.rows));
    if (bad_row) std::rethrow_exception(bad_row);
    more = batch.rows.size() == kBatchRows;
  }
  output.explain(predictor);
  return 0;
}

}  // namespace

Command predict_command() {
  return {"predict",
          "Predict each request of a trace from the ones before it",
          "Prints the trace as CSV with predicted_ns and p99_ns added. It starts untrained and\n"
          "retrains as it goes, at points that the trace fixes, so two runs agree.",
          {{.name = "trace",
            .value = "FILE",
            .help = "A trace CSV, plain or compressed; - for standard input",
            .required = true},
           {"--retrain-every", "DURATION", "The longest trace time between retrains", "60s"}},
          run};
}

}  // namespace flashcast::cli
