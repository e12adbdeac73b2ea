#pragma once

#include <stdexcept>
#include <string>

namespace flashcast {

/// The project's one error type. `what()` is the cause, which names the place, and then the remedy.
class Error : public std::runtime_error {
 public:
  explicit Error(const std::string& cause, const std::string& remedy = {})
      : std::runtime_error(remedy.empty() ? cause : cause + "; " + remedy) {}
};

/// An error in how a program was called: exit status 2 instead of 1.
class UsageError : public Error {
 public:
  using Error::Error;
};

/// What `action` throws, in words; empty if nothing.
std::string failure_of(const auto& action) {
  try {
    action();
    return {};
  } catch (const std::exception& error) {
    return error.what();
  }
}

}  // namespace flashcast
