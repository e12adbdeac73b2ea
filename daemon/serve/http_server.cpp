#include "daemon/serve/http_server.h"

#include <fmt/core.h>

#include <boost/asio/ip/tcp.hpp>
#include <boost/asio/steady_timer.hpp>
#include <boost/beast/core/flat_buffer.hpp>
#include <boost/beast/http.hpp>
#include <deque>

#include "base/error.h"

namespace flashcast {
namespace {

namespace asio = boost::asio;
namespace http = boost::beast::http;
using asio::ip::tcp;
using boost::system::error_code;
using Metrics = std::function<std::string()>;

constexpr std::size_t kMostConnections = 32;
constexpr std::uint32_t kLargestHeader = 8192;
constexpr std::chrono::seconds kPatience(10);
constexpr std::chrono::milliseconds kAcceptPause(2);

/// One request and its response.
class Exchange : public std::enable_shared_from_this<Exchange> {
 public:
  Exchange(tcp::socket socket, Metrics metrics)
      : socket_(std::move(socket)),
        deadline_(socket_.get_executor(), kPatience),
        metrics_(std::move(metrics)) {
    parser_.header_limit(kLargestHeader);
  }

  void start() {
    deadline_.async_wait([weak = weak_from_this()](const error_code& error) {
      if (const auto self = weak.lock(); self && !error) self->close();
    });
    http::async_read(socket_, buffer_, parser_,
                     [self = shared_from_this()](const error_code& error, std::size_t) {
                       if (!error) self->respond();
                     });
  }

  void close() {
    error_code ignored;
    socket_.close(ignored);
  }

 private:
  void respond() {
    const auto& request = parser_.get();
    response_.set(http::field::content_type, "text/plain; version=0.0.4; charset=utf-8");
    if (request.method() != http::verb::get && request.method() != http::verb::head) {
      response_.result(http::status::method_not_allowed);
      response_.set(http::field::allow, "GET, HEAD");
    } else if (request.target().substr(0, request.target().find('?')) != "/metrics") {
      response_.result(http::status::not_found);
      response_.body() = "flashcast serves /metrics\n";
    } else {
      response_.body() = metrics_();
    }
    response_.keep_alive(false);
    response_.prepare_payload();
    if (request.method() == http::verb::head) response_.body().clear();
    http::async_write(socket_, response_,
                      [self = shared_from_this()](const error_code&, std::size_t) {});
  }

  tcp::socket socket_;
  asio::steady_timer deadline_;
  Metrics metrics_;
  boost::beast::flat_buffer buffer_{std::size_t{2} * kLargestHeader};
  http::request_parser<http::empty_body> parser_;
  http::response<http::string_body> response_;
};

}  // namespace

class HttpServer::Listener : public std::enable_shared_from_this<Listener> {
 public:
  Listener(EventLoop& loop, const HostPort& address, Metrics metrics)
      : acceptor_(loop.context(), {asio::ip::make_address(address.host), address.port}),
        pause_(loop, [this] { accept(); }),
        metrics_(std::move(metrics)) {}

  void accept() {
    acceptor_.async_accept([weak = weak_from_this()](const error_code& error, tcp::socket socket) {
      const auto self = weak.lock();
      if (!self) return;
      if (!error) self->admit(std::move(socket));
      self->pause_.after(kAcceptPause);  // So that a flood cannot crowd out prediction.
    });
  }

 private:
  void admit(tcp::socket socket) {
    std::erase_if(open_, [](const auto& exchange) { return exchange.expired(); });
    if (open_.size() == kMostConnections) {
      open_.front().lock()->close();
      open_.pop_front();
    }
    const auto exchange = std::make_shared<Exchange>(std::move(socket), metrics_);
    open_.push_back(exchange);
    exchange->start();
  }

  tcp::acceptor acceptor_;
  Timer pause_;
  Metrics metrics_;
  std::deque<std::weak_ptr<Exchange>> open_;
};

HttpServer::HttpServer(EventLoop& loop, const HostPort& address, Metrics metrics) {
  try {
    listener_ = std::make_shared<Listener>(loop, address, std::move(metrics));
  } catch (const boost::system::system_error& error) {
    throw Error(fmt::format("cannot serve metrics on {}:{}: {}", address.host, address.port,
                            error.code().message()),
                "choose another address with --metrics, or off");
  }
  listener_->accept();
}

}  // namespace flashcast
