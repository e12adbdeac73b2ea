#include <rapidcheck.h>

#include "base/archive.h"
#include "base/io/files.h"
#include "base/sealed.h"
#include "model/health/load_reference.h"
#include "model/latency/latency_model.h"
#include "tests/support/synthetic.h"
#include "tests/unit/support.h"

namespace flashcast::testing {
namespace {

std::string sample_file(const std::string& name) {
  return read_file(TEST_DATA "/" + name, 1 << 20);
}

TEST(Stored, AModelComesBackExactly) {
  const LatencyModel model = train_on(synthetic_trace(3000, 1));
  EXPECT_EQ(parse_latency_model(serialize(model)), model);
}

TEST(Stored, WhatWasCompressedEarlyComesBackWholeAndCountsTowardsTheLimit) {
  constexpr StoredFormat kTrial{"trial", 1};
  std::vector<std::vector<std::uint32_t>> pieces(7);
  std::uint32_t next = 1;
  Archive out(0);
  out.compress_early();
  std::size_t bytes = 0;
  for (auto& piece : pieces) {
    piece.resize(100'000);
    for (std::uint32_t& value : piece) value = next *= 69'069;
    out.items(piece);
    bytes += std::span(piece).size_bytes();
    EXPECT_LT(out.contents().size(), std::size_t{1} << 20);
  }
  const std::string file = out.sealed(kTrial);

  Archive in(kTrial, file, bytes);
  for (const auto& piece : pieces) {
    std::vector<std::uint32_t> loaded(piece.size());
    in.items(loaded);
    EXPECT_TRUE(loaded == piece);
  }
  EXPECT_TRUE(fails_with("do not fit", [&] { return Archive(kTrial, file, bytes - 1); }));
  const std::string_view frames = unseal(kTrial, file).payload;
  EXPECT_TRUE(fails_with("do not fit", [&] {
    return Archive(kTrial, seal(kTrial, frames.substr(0, frames.size() - 1)), bytes);
  }));
}

// The files in tests/data are what each released version wrote. They never change.

TEST(Stored, ModelVersionOneOpens) {
  const LatencyModel model = parse_latency_model(sample_file("latency-v1.model"));
  EXPECT_EQ(model.version, 3);
  EXPECT_EQ(model.trained_rows, 1234);
  EXPECT_EQ(model.trained_at_unix_s, 1'797'600'000);
  // Its bias is 10. One tree adds 1 from a size of 8192 up, and one adds 0.5 to a queue of 2 or
  // more.
  const BoundModel bound(model, model.features);
  std::vector<FeatureCode> rows(2 * model.features.size());
  rows.at(model.features.size()) = encode_feature(8192);
  rows.at(model.features.size() + 1) = encode_feature(2);
  std::vector<float> latencies(2);
  bound.predict(rows, latencies);
  EXPECT_FLOAT_EQ(latencies[0], std::exp(10.0F));
  EXPECT_FLOAT_EQ(latencies[1], std::exp(11.5F));
  EXPECT_EQ(model.features.size(), 233)
      << "it names every feature of its release, which must all remain";
}

TEST(Stored, TheOtherKindsOfModelVersionOneOpen) {
  const auto answer = [](const char* file) {
    const LatencyModel model = parse_latency_model(sample_file(file));
    std::array<float, 1> latency{};
    BoundModel(model, model.features).predict(std::array{encode_feature(4096)}, latency);
    return latency[0];
  };
  // A stump that gives 700 from a size of 4096 up, which outvotes a constant 5.
  EXPECT_EQ(answer("forest-v1.model"), 700);
  // One hidden unit with weight 2 and bias -1, on an input that is centred on 8 and halved.
  EXPECT_NEAR(std::log(answer("network-v1.model")),
              10 + 3 / (1 + std::exp(1 - (std::log(4097) - 8))), 1e-5);
}

TEST(Stored, EachVersionOfAReferenceOpens) {
  // Both know lone 4 KiB random reads, at exp(11) ns.
  const LoadReference reference = LoadReference::parse(sample_file("health-v1.reference"));
  EXPECT_EQ(LoadReference::parse(sample_file("health-v2.reference")).serialize(),
            reference.serialize());
  const Outcome outcome{{.request = {.offset = 1 << 20, .size = 4096}}, 0, 2 * 59'874L};
  LoadWindow window;
  window.add(outcome);
  const auto comparison =
      reference.compare(LoadClassifier().classify(outcome.prediction), window, {1, 1, 1});
  EXPECT_NEAR(comparison.value().log_slowdown, std::log(2), 1e-4);
  EXPECT_EQ(LoadReference::parse(reference.serialize()).serialize(), reference.serialize());
}

TEST(Stored, AnyChangedOrMissingByteIsNoticed) {
  const std::string file = sample_file("latency-v1.model");
  EXPECT_TRUE(rc::check([&] {
    const std::size_t at = *rc::gen::inRange<std::size_t>(0, file.size());
    std::string changed = file;
    changed[at] = static_cast<char>(changed[at] ^ 1 << *rc::gen::inRange(0, 8));
    RC_ASSERT_THROWS_AS(parse_latency_model(changed), Error);
    RC_ASSERT_THROWS_AS(parse_latency_model(file.substr(0, at)), Error);
  }));
}

TEST(Stored, ASoundEnvelopeDoesNotExcuseItsContents) {
  EXPECT_TRUE(fails_with("format version 2", [] {
    parse_latency_model(seal({"model", 2}, "{}"));
  }));
  EXPECT_TRUE(fails_with("not a model", [] { parse_latency_model(seal({"model", 1}, "{}")); }));
  EXPECT_TRUE(fails_with(
      "no feature 'x'", [] { parse_latency_model(serialize({.version = 1, .features = {"x"}})); }));
  EXPECT_TRUE(fails_with("like a flashcast model",
                         [] { parse_latency_model(LoadReference().serialize()); }));
}

}  // namespace
}  // namespace flashcast::testing
