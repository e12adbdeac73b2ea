add_library(flashcast_evaluate STATIC
  commands/evaluate.cpp
  commands/features.cpp
  commands/options.cpp
  commands/predict.cpp
  commands/select.cpp
  commands/train.cpp
  comparison.cpp
  comparison_report.cpp
  dataset.cpp
  forecast_replay.cpp
  pooled.cpp
  prediction.cpp
  recommendation.cpp
  scores.cpp
  selection.cpp
  trace_datasets.cpp
  trace_predictor.cpp)
target_link_libraries(flashcast_evaluate
  PUBLIC flashcast_common
  PRIVATE nlohmann_json::nlohmann_json)
compile_together(flashcast_evaluate)
