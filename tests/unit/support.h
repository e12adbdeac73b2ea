#pragma once

#include <gtest/gtest.h>

#include <string>

#include "base/error.h"

namespace flashcast::testing {

/// Succeeds if `action` throws an Error whose message contains `part`.
template <typename Action>
::testing::AssertionResult fails_with(const std::string& part, Action action) {
  try {
    action();
  } catch (const Error& error) {
    if (std::string(error.what()).find(part) != std::string::npos)
      return ::testing::AssertionSuccess();
    return ::testing::AssertionFailure() << "'" << error.what() << "' lacks '" << part << "'";
  }
  return ::testing::AssertionFailure() << "no error, where one with '" << part << "' was due";
}

}  // namespace flashcast::testing
