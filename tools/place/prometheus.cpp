#include "tools/place/prometheus.h"

#include <curl/curl.h>
#include <fmt/core.h>

#include <cmath>
#include <memory>
#include <nlohmann/json.hpp>

#include "base/error.h"
#include "base/text.h"

namespace flashcast {
namespace {

std::string take_text(char* text) {
  return std::unique_ptr<char, void (*)(void*)>(text, curl_free).get();
}

std::size_t append_answer(char* data, std::size_t /*one*/, std::size_t size, void* answer) {
  constexpr std::size_t kMostAnswerBytes = std::size_t{512} << 20;
  return static_cast<std::string*>(answer)->append(data, size).size() > kMostAnswerBytes ? 0 : size;
}

}  // namespace

Prometheus::Prometheus(const std::string& url, Access access) : access_(std::move(access)) {
  const std::unique_ptr<CURLU, void (*)(CURLU*)> parts(curl_url(), curl_url_cleanup);
  const auto whole = [&] {
    char* text = nullptr;
    std::string found =
        curl_url_get(parts.get(), CURLUPART_URL, &text, 0) == CURLUE_OK ? take_text(text) : "";
    return found.substr(0, found.find_last_not_of('/') + 1);
  };
  curl_url_set(parts.get(), CURLUPART_URL, url.c_str(), CURLU_GUESS_SCHEME);
  for (const CURLUPart part : {CURLUPART_QUERY, CURLUPART_FRAGMENT})
    curl_url_set(parts.get(), part, nullptr, 0);
  url_ = whole();
  if (!url_.starts_with("http://") && !url_.starts_with("https://"))
    throw UsageError("--prometheus: it must be a URL such as http://localhost:9090");
  curl_url_set(parts.get(), CURLUPART_PASSWORD, nullptr, 0);
  name_ = whole();
}

std::vector<Prometheus::Sample> Prometheus::query(const std::string& expression) {
  const std::unique_ptr<CURL, void (*)(CURL*)> owner(curl_easy_init(), curl_easy_cleanup);
  CURL* curl = owner.get();
  const std::string url =
      url_ + "/api/v1/query?query=" + take_text(curl_easy_escape(curl, expression.c_str(), 0));
  const char* direct =
      std::getenv("no_proxy") != nullptr ? std::getenv("no_proxy") : std::getenv("NO_PROXY");
  std::string answer;
  curl_easy_setopt(curl, CURLOPT_URL, url.c_str());
  if (direct == nullptr) curl_easy_setopt(curl, CURLOPT_NOPROXY, "localhost,127.0.0.1,::1");
  std::unique_ptr<curl_slist, void (*)(curl_slist*)> headers(nullptr, curl_slist_free_all);
  for (const std::string& header : access_.headers)
    headers.reset(curl_slist_append(headers.release(), header.c_str()));
  curl_easy_setopt(curl, CURLOPT_HTTPHEADER, headers.get());
  for (const auto& [option, file] : {std::pair{CURLOPT_CAINFO, &access_.authority},
                                     {CURLOPT_SSLCERT, &access_.certificate},
                                     {CURLOPT_SSLKEY, &access_.key}}) {
    if (!file->empty()) curl_easy_setopt(curl, option, file->c_str());
  }
  curl_easy_setopt(curl, CURLOPT_CONNECTTIMEOUT, 10L);
  curl_easy_setopt(curl, CURLOPT_TIMEOUT, 60L);
  curl_easy_setopt(curl, CURLOPT_ACCEPT_ENCODING, "");
  curl_easy_setopt(curl, CURLOPT_WRITEFUNCTION, append_answer);
  curl_easy_setopt(curl, CURLOPT_WRITEDATA, &answer);
  if (const CURLcode code = curl_easy_perform(curl); code != CURLE_OK) {
    throw Error(fmt::format("cannot query {}: {}", name_,
                            code == CURLE_WRITE_ERROR ? "its answer is over 512 MiB"
                                                      : curl_easy_strerror(code)),
                code == CURLE_PEER_FAILED_VERIFICATION || code == CURLE_SSL_CACERT_BADFILE
                    ? "give its authority with --ca-file"
                    : "");
  }
  long status = 0;
  curl_easy_getinfo(curl, CURLINFO_RESPONSE_CODE, &status);
  if (status == 401 || status == 403) {
    throw Error(fmt::format("{} refused access (HTTP status {})", name_, status),
                "give --token-file, --tenant or --cert-file, or a user and password in the URL");
  }
  try {
    // Each result is taken as it is parsed, so that a fleet's worth never stands as a tree.
    std::vector<Sample> samples;
    const auto take = [&](int depth, nlohmann::json::parse_event_t event, nlohmann::json& json) {
      if (depth != 3 || event != nlohmann::json::parse_event_t::object_end) return true;
      const double value = std::strtod(json.at("value").at(1).get<std::string>().c_str(), nullptr);
      if (std::isfinite(value)) samples.push_back({json.at("metric"), value});
      return false;
    };
    const auto json = nlohmann::json::parse(answer, take);
    for (const auto& warning : json.value("warnings", nlohmann::json::array()))
      warnings_.insert(printable(warning.get<std::string>()));
    if (json.at("status") == "success") return samples;
    throw Error(fmt::format("{} refused a query: {}", name_,
                            printable(json.at("error").get<std::string>())));
  } catch (const nlohmann::json::exception&) {
    throw Error(fmt::format("{} did not answer as Prometheus does (HTTP status {})", name_, status),
                "give the Prometheus server's URL, and not a daemon's");
  }
}

}  // namespace flashcast
