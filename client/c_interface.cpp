#include <flashcast/flashcast.h>
#include <flashcast/replicas.h>
#include <flashcast/streams.h>
#include <flashcast/subscriber.h>

#include <algorithm>
#include <array>
#include <cstdio>
#include <cstring>
#include <stdexcept>

struct flashcast_forecast : flashcast::client::Forecast {
  using Forecast::Forecast;
};

struct flashcast_replicas : flashcast::client::Replicas {
  using Replicas::Replicas;
};

struct flashcast_streams : flashcast::client::StreamTable {
  using StreamTable::StreamTable;
};

struct flashcast_subscriber : flashcast::client::Subscriber {
  using Subscriber::Subscriber;
  flashcast::client::Message latest;
};

namespace {

namespace fc = flashcast::client;

static_assert(FLASHCAST_DISCARD == static_cast<int>(fc::Operation::discard) &&
              FLASHCAST_ABSENT == static_cast<int>(fc::Estimate::Status::absent));

thread_local std::array<char, 512> last_error{};

/// No exception may pass into C.
template <typename Call>
auto or_on_failure(std::invoke_result_t<Call> failed, Call call) noexcept {
  try {
    return call();
  } catch (const std::exception& error) {
    std::snprintf(last_error.data(), last_error.size(), "%s", error.what());
    return failed;
  }
}

const char* text_or(const char* text, const char* fallback) {
  return text != nullptr ? text : fallback;
}

const char* required(const char* text, const char* name) {
  if (text == nullptr || *text == 0)
    throw std::invalid_argument(std::string("no ") + name + " is given");
  return text;
}

fc::Keys keys_from(const flashcast_keys* keys) {
  if (keys == nullptr) return {};
  return {text_or(keys->server_public, ""), text_or(keys->own_secret, "")};
}

}  // namespace

const char* flashcast_last_error() { return last_error.data(); }

flashcast_forecast* flashcast_forecast_open(const char* device, const char* runtime_directory,
                                            int64_t max_age_ns) {
  return or_on_failure(nullptr, [&] {
    return new flashcast_forecast(
        required(device, "device"), text_or(runtime_directory, fc::kDefaultRuntimeDirectory),
        std::chrono::nanoseconds(max_age_ns > 0 ? max_age_ns : 1'000'000'000));
  });
}

void flashcast_forecast_close(flashcast_forecast* forecast) { delete forecast; }

// Inlining the look-up makes this as cheap as the C++ call.
[[gnu::flatten]] flashcast_estimate flashcast_forecast_estimate(flashcast_forecast* forecast,
                                                                unsigned operation,
                                                                uint64_t bytes) {
  const fc::Estimate found =
      forecast->estimate(static_cast<fc::Operation>(std::min(operation, 255U)), bytes);
  return {static_cast<uint32_t>(found.status),
          found.in_flight,
          found.expected.count(),
          found.p99.count(),
          found.age.count(),
          found.model_version};
}

int flashcast_forecast_is_live(flashcast_forecast* forecast) { return forecast->is_live() ? 1 : 0; }

flashcast_replicas* flashcast_replicas_open(const char* const* devices, size_t count,
                                            double extra_reads, const char* runtime_directory) {
  return or_on_failure(nullptr, [&] {
    std::vector<std::string> names;
    for (const char* device : std::span(devices, devices != nullptr ? count : 0))
      names.emplace_back(required(device, "device"));
    return new flashcast_replicas(names, extra_reads,
                                  text_or(runtime_directory, fc::kDefaultRuntimeDirectory));
  });
}

void flashcast_replicas_close(flashcast_replicas* replicas) { delete replicas; }

flashcast_read_plan flashcast_replicas_plan(flashcast_replicas* replicas, uint64_t bytes,
                                            const uint32_t* among, size_t count) {
  const fc::ReadPlan plan = replicas->plan(bytes, {among, among != nullptr ? count : 0});
  return {plan.first, plan.next, plan.wait.count(), plan.is_informed ? 1U : 0U};
}

int flashcast_replicas_may_hedge(flashcast_replicas* replicas) {
  return replicas->may_hedge() ? 1 : 0;
}

flashcast_streams* flashcast_streams_open(const char* device, const char* runtime_directory) {
  return or_on_failure(nullptr, [&] {
    return new flashcast_streams(required(device, "device"),
                                 text_or(runtime_directory, fc::kDefaultRuntimeDirectory));
  });
}

void flashcast_streams_close(flashcast_streams* table) { delete table; }

unsigned flashcast_streams_look_up(flashcast_streams* table, uint64_t offset, uint64_t bytes,
                                   unsigned streams) {
  return table->look_up(offset, bytes, streams);
}

unsigned flashcast_streams_at(flashcast_streams* table, uint64_t offset, unsigned streams) {
  return table->stream_at(offset, streams);
}

int flashcast_streams_advised(flashcast_streams* table) {
  const fc::StreamTable::Advice advice = table->advice();
  return advice.running ? static_cast<int>(advice.streams) : -1;
}

flashcast_subscriber* flashcast_subscriber_open(const char* endpoint, const flashcast_keys* keys) {
  return or_on_failure(nullptr, [&] {
    return new flashcast_subscriber(text_or(endpoint, fc::kDefaultPublishEndpoint),
                                    keys_from(keys));
  });
}

void flashcast_subscriber_close(flashcast_subscriber* subscriber) { delete subscriber; }

int flashcast_subscribe(flashcast_subscriber* subscriber, const char* kind, const char* device) {
  return or_on_failure(-1, [&] {
    subscriber->subscribe(required(kind, "kind of topic"), text_or(device, ""));
    return 0;
  });
}

int flashcast_receive(flashcast_subscriber* subscriber, int timeout_ms,
                      flashcast_message* message) {
  return or_on_failure(-1, [&] {
    std::optional<fc::Message> received =
        subscriber->receive(std::chrono::milliseconds(timeout_ms));
    if (!received) return 0;
    const fc::Message& kept = subscriber->latest = std::move(*received);
    *message = {kept.topic.c_str(), kept.payload.c_str(), kept.payload.size()};
    return 1;
  });
}

char* flashcast_query(const char* request, const char* endpoint, int timeout_ms,
                      const flashcast_keys* keys) {
  return or_on_failure(nullptr, [&] {
    const std::string where = text_or(endpoint, fc::kDefaultControlEndpoint);
    const std::optional<std::string> answer =
        fc::query(required(request, "request"), where, std::chrono::milliseconds(timeout_ms),
                  keys_from(keys));
    if (!answer) throw std::runtime_error("no flashcastd answered in time at " + where);
    char* copy = ::strdup(answer->c_str());
    if (copy == nullptr) throw std::bad_alloc();
    return copy;
  });
}
