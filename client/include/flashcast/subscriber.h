#pragma once

#include <chrono>
#include <memory>
#include <optional>
#include <string>
#include <string_view>

namespace flashcast::client {

inline constexpr const char* kDefaultPublishEndpoint = "ipc:///run/flashcast/publish.sock";
inline constexpr const char* kDefaultControlEndpoint = "ipc:///run/flashcast/control.sock";

/// CURVE keys for a remote daemon, as the 40 characters that `flashcast keygen` writes.
/// Leave both empty for a local one.
struct Keys {
  std::string server_public;
  std::string own_secret;
};

struct Message {
  std::string topic;  ///< `KIND/DEVICE/`
  std::string payload;
};

/// Receives what a daemon publishes. The daemon need not be running yet, and may restart: the
/// subscriber reconnects by itself. Use each object from one thread at a time.
class Subscriber {
 public:
  /// Throws std::runtime_error if the endpoint or a key is malformed.
  explicit Subscriber(const std::string& endpoint = kDefaultPublishEndpoint, const Keys& keys = {});
  Subscriber(Subscriber&& other) noexcept;
  Subscriber& operator=(Subscriber&& other) noexcept;
  ~Subscriber();

  /// `kind` is such as "predict" or "summary". An empty `device` means all of them.
  void subscribe(std::string_view kind, std::string_view device = {});

  /// Nothing if no message came in time, or a signal did.
  std::optional<Message> receive(std::chrono::milliseconds timeout);

 private:
  struct State;
  std::unique_ptr<State> state_;
};

/// The answer to any control request, such as `{"command":"who"}`; nothing if none came in time.
std::optional<std::string> query(std::string_view request,
                                 const std::string& endpoint = kDefaultControlEndpoint,
                                 std::chrono::milliseconds timeout = std::chrono::seconds(2),
                                 const Keys& keys = {});

/// The daemon's status as JSON; nothing if it did not answer in time. Throws as Subscriber does.
std::optional<std::string> query_status(const std::string& endpoint = kDefaultControlEndpoint,
                                        std::chrono::milliseconds timeout = std::chrono::seconds(2),
                                        const Keys& keys = {});

}  // namespace flashcast::client
