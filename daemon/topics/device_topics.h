#pragma once

#include <span>
#include <string>

#include "base/json.h"
#include "daemon/topics/message_sink.h"
#include "model/latency/predictor.h"

namespace flashcast {

/// What answers: "moving_average", or the model's kind.
std::string predictor_name(const Predictor& predictor);

/// Encodes one device's messages, for the topics that have a subscriber.
class DeviceTopics {
 public:
  DeviceTopics(MessageSink& publisher, const std::string& device);

  /// Whether anyone subscribes to its predictions or outcomes.
  bool has_request_subscriber();

  /// The predictions and outcomes of the events that it has just processed.
  void publish(const Predictor& predictor);

  /// For the slower topics. `body` is an object.
  [[nodiscard]] bool has_subscriber(std::string_view kind) const;
  void publish(std::string_view kind, const Json& body);

 private:
  struct RequestTopic {
    std::string name;
    bool wanted = false;
  };

  [[nodiscard]] std::string topic(std::string_view kind) const;
  /// Starts `buffer_` with the fields that every JSON payload has.
  void begin_json(const std::string& topic);
  template <typename Item, typename ToRecord>
  void send_binary(const std::string& topic, std::span<const Item> items,
                   std::uint64_t model_version, ToRecord to_record);
  void send_json(std::span<const Prediction> predictions, const Predictor& predictor);
  void send_json(std::span<const Outcome> outcomes);

  MessageSink& publisher_;
  std::string device_;
  std::string envelope_;
  RequestTopic predict_;
  RequestTopic predict_binary_;
  RequestTopic outcome_;
  RequestTopic outcome_binary_;
  std::uint64_t subscription_changes_ = 0;  ///< That those four have followed.
  std::string buffer_;
};

}  // namespace flashcast
