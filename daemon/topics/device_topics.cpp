#include "daemon/topics/device_topics.h"

#include <flashcast/records.h>
#include <fmt/compile.h>

#include <cmath>
#include <nlohmann/json.hpp>

#include "base/process/usage.h"

namespace flashcast {
namespace {

/// With the publisher's queue, this bounds the memory that a stuck subscriber can hold.
constexpr std::size_t kRequestsPerMessage = 192;

template <typename Item, typename Send>
void in_batches(std::span<const Item> items, Send send) {
  for (std::size_t first = 0; first < items.size(); first += kRequestsPerMessage) {
    send(items.subspan(first, std::min(kRequestsPerMessage, items.size() - first)));
  }
}

/// Ends a list whose items each have a comma after them.
void close_list(std::string& text) {
  if (text.back() == ',') text.pop_back();
  text += ']';
}

client::PredictionRecord prediction_record(const Prediction& prediction) {
  const Request& request = prediction.request;
  return {prediction.id,
          request.time_ns,
          request.offset,
          request.size,
          std::llrint(prediction.predicted_ns),
          std::llrint(prediction.p99_ns),
          request.cgroup,
          request.flags,
          static_cast<client::Operation>(request.op)};
}

client::OutcomeRecord outcome_record(const Outcome& outcome) {
  return {outcome.prediction.id, outcome.latency_ns, outcome.error, outcome.matched ? 0U : 1U};
}

}  // namespace

std::string predictor_name(const Predictor& predictor) {
  return predictor.model() ? predictor.model()->model().kind : "moving_average";
}

DeviceTopics::DeviceTopics(MessageSink& publisher, const std::string& device)
    : publisher_(publisher),
      device_(device),
      envelope_(to_text({{"schema", kSchema}, {"host", host_name()}, {"device", device}})),
      predict_{topic("predict")},
      predict_binary_{topic("predict.bin")},
      outcome_{topic("outcome")},
      outcome_binary_{topic("outcome.bin")} {
  envelope_.pop_back();
}

std::string DeviceTopics::topic(std::string_view kind) const {
  return fmt::format("{}/{}/", kind, device_);
}

bool DeviceTopics::has_request_subscriber() {
  const std::uint64_t changes = publisher_.subscription_changes();
  const bool changed = std::exchange(subscription_changes_, changes) != changes;
  bool any = false;
  for (RequestTopic* each : {&predict_, &predict_binary_, &outcome_, &outcome_binary_}) {
    if (changed) each->wanted = publisher_.has_subscriber(each->name);
    any |= each->wanted;
  }
  return any;
}

void DeviceTopics::publish(const Predictor& predictor) {
  if (!has_request_subscriber()) return;
  const std::uint64_t model_version = predictor.model_version();
  in_batches(predictor.predictions(), [&](std::span<const Prediction> batch) {
    if (predict_binary_.wanted) {
      send_binary(predict_binary_.name, batch, model_version, prediction_record);
    }
    if (predict_.wanted) send_json(batch, predictor);
  });
  in_batches(predictor.outcomes(), [&](std::span<const Outcome> batch) {
    if (outcome_binary_.wanted) {
      send_binary(outcome_binary_.name, batch, model_version, outcome_record);
    }
    if (outcome_.wanted) send_json(batch);
  });
}

bool DeviceTopics::has_subscriber(std::string_view kind) const {
  return publisher_.has_subscriber(topic(kind));
}

void DeviceTopics::publish(std::string_view kind, const Json& body) {
  const std::string name = topic(kind);
  begin_json(name);
  buffer_.append(to_text(body), 1);  // Without its opening brace.
  publisher_.send(name, buffer_);
}

void DeviceTopics::begin_json(const std::string& topic) {
  buffer_ = envelope_;
  fmt::format_to(std::back_inserter(buffer_), R"(,"sequence":{},)",
                 publisher_.next_sequence(topic));
}

template <typename Item, typename ToRecord>
void DeviceTopics::send_binary(const std::string& topic, std::span<const Item> items,
                               std::uint64_t model_version, ToRecord to_record) {
  const auto append = [&](const auto& value) {
    buffer_.append(reinterpret_cast<const char*>(&value), sizeof(value));
  };
  buffer_.clear();
  append(client::BatchHeader{kSchema, sizeof(client::BatchHeader), sizeof(to_record(items[0])),
                             items.size(), publisher_.next_sequence(topic), model_version});
  for (const Item& item : items) append(to_record(item));
  publisher_.send(topic, buffer_);
}

// The two per-request payloads are formatted directly, which is many times quicker than building
// a JSON tree. They hold only numbers and fixed words.

void DeviceTopics::send_json(std::span<const Prediction> predictions, const Predictor& predictor) {
  begin_json(predict_.name);
  fmt::format_to(std::back_inserter(buffer_),
                 R"("model_version":{},"predictor":"{}","unpredicted":{},"requests":[)",
                 predictor.model_version(), predictor_name(predictor),
                 sum_of(predictor.unpredicted()));
  std::array<char, 320> text;
  for (const Prediction& prediction : predictions) {
    const client::PredictionRecord record = prediction_record(prediction);
    buffer_.append(
        text.data(),
        fmt::format_to(text.data(),
                       FMT_COMPILE(R"({{"id":{},"time_ns":{},"op":"{}","offset":{},"size":{},)"
                                   R"("predicted_ns":{},"p99_ns":{},"flags":{},"cgroup":{}}},)"),
                       record.id, record.time_ns, name_of(prediction.request.op), record.offset,
                       record.size, record.predicted_ns, record.p99_ns, record.flags,
                       record.cgroup));
  }
  close_list(buffer_);
  publisher_.send(predict_.name, buffer_ += '}');
}

void DeviceTopics::send_json(std::span<const Outcome> outcomes) {
  begin_json(outcome_.name);
  buffer_ += R"("requests":[)";
  std::array<char, 128> text;
  for (const Outcome& outcome : outcomes) {
    if (!outcome.matched) continue;
    buffer_.append(
        text.data(),
        fmt::format_to(text.data(), FMT_COMPILE(R"({{"id":{},"latency_ns":{},"error":{}}},)"),
                       outcome.prediction.id, outcome.latency_ns, outcome.error));
  }
  close_list(buffer_);
  buffer_ += R"(,"unmatched":[)";
  for (const Outcome& outcome : outcomes) {
    if (!outcome.matched) buffer_.append(std::to_string(outcome.prediction.id)) += ',';
  }
  close_list(buffer_);
  publisher_.send(outcome_.name, buffer_ += '}');
}

}  // namespace flashcast
