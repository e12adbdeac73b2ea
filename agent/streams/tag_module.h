#pragma once

#include <filesystem>
#include <optional>

#include "base/error.h"

namespace flashcast::streams {

/// Nothing if the tagging program can call the module. Otherwise it says what is missing, and how
/// to get it. Tests give it a `root` and a `release` of their own.
std::optional<Error> why_no_tag_module(const std::filesystem::path& root = "/",
                                       std::string release = {});

}  // namespace flashcast::streams
