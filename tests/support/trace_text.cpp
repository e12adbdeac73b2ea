#include "tests/support/trace_text.h"

namespace flashcast::testing {
namespace {

class Trickle final : public ByteStream {
 public:
  Trickle(std::string bytes, std::size_t step)
      : ByteStream("t.csv"), bytes_(std::move(bytes)), step_(step) {}

 private:
  std::size_t fetch(std::span<char> into) override {
    const std::size_t count = bytes_.copy(into.data(), std::min(step_, into.size()), position_);
    position_ += count;
    return count;
  }

  std::string bytes_;
  std::size_t step_;
  std::size_t position_ = 0;
};

}  // namespace

std::unique_ptr<ByteStream> stream_of(std::string bytes, std::size_t step) {
  return std::make_unique<Trickle>(std::move(bytes), step);
}

std::string rows_of(Trace& trace) {
  std::string rows;
  while (const TraceRow* row = trace.next()) {
    append_trace_row(rows, *row);
    rows += '\n';
  }
  return rows;
}

std::string normalized(const std::string& file, std::size_t step, const TraceOptions& options) {
  Trace trace(stream_of(file, step), options);
  return rows_of(trace);
}

}  // namespace flashcast::testing
