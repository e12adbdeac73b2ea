#pragma once

// The flags of the commands that train models.

#include "tools/common/findings.h"
#include "tools/evaluate/trace_datasets.h"

namespace flashcast {

inline const Option kFeaturesOption{"--features", "LIST",
                                    "Feature names and the sets default, wide, paper and all, with "
                                    "commas between; or a file of them"};

/// --features, where `fallback` is the default set.
FeatureNames features_from(const Arguments& arguments, const char* fallback = "default");

/// `options`, then --features and the flags that size a model.
std::vector<Option> with_learning(std::vector<Option> options);
FitSettings fit_settings_from(const Arguments& arguments, const std::string& kind);

inline const Option kSplitOption{
    "--split", "KIND", "Test on later requests, or on shuffled ones as Tarihi et al. do", "later"};
SplitKind split_from(const Arguments& arguments);
/// A sentence on what the split means for the scores.
const char* explain(SplitKind kind);

/// Of the traces, with at most --rows from each device.
std::vector<NamedDataset> datasets_from(const Arguments& arguments, const FeatureNames& columns,
                                        bool with_forecasts = false);
std::size_t most_rows_from(const Arguments& arguments);

}  // namespace flashcast
