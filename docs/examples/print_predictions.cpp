// Prints the next batch of predictions.
//
//     print_predictions [ENDPOINT]

#include <flashcast/records.h>
#include <flashcast/subscriber.h>

#include <iostream>

int main(int argc, char** argv) try {
  namespace fc = flashcast::client;
  fc::Subscriber subscriber(argc > 1 ? argv[1] : fc::kDefaultPublishEndpoint);
  subscriber.subscribe("predict.bin");
  const std::optional<fc::Message> message = subscriber.receive(std::chrono::seconds(30));
  if (!message) throw std::runtime_error("no request was issued in 30 s");
  for (const auto& record : fc::decode_batch<fc::PredictionRecord>(message->payload).records) {
    std::cout << message->topic << ' ' << record.size << " bytes: " << record.predicted_ns
              << " ns\n";
  }
} catch (const std::exception& error) {
  std::cerr << error.what() << '\n';
  return 1;
}
