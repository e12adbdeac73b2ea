// Tarihi et al.'s feed-forward network: sigmoid layers with dropout, Adam on the L1 loss, and early
// stopping. It learns the logarithm of latency, whose median is the same and is far easier to
// reach.

#include <algorithm>
#include <cmath>
#include <limits>
#include <random>
#include <tuple>
#include <utility>

#include "base/error.h"
#include "model/learners/learners.h"
#include "model/learners/network_math.h"

namespace flashcast {
namespace {

using Math = NetworkMath<float>;
using Matrix = Math::Matrix;
using Rows = std::span<const Eigen::Index>;

constexpr std::size_t kBatchRows = 128;

float squash(float value) { return std::copysign(std::log1p(std::abs(value)), value); }

/// Kingma and Ba, "Adam: A Method for Stochastic Optimization", with their default constants.
class Adam {
 public:
  void step(Math::Layers& layers, const Math::Layers& gradients) {
    ++steps_;
    moments_.resize(2 * layers.size());
    for (std::size_t i = 0; i < layers.size(); ++i) {
      update(layers[i].weights, gradients[i].weights, moments_[2 * i]);
      update(layers[i].biases, gradients[i].biases, moments_[2 * i + 1]);
    }
  }

 private:
  struct Moments {
    Eigen::ArrayXXf mean;
    Eigen::ArrayXXf square;
  };

  void update(Matrix& values, const Matrix& gradient, Moments& moments) const {
    if (steps_ == 1)
      moments.mean = moments.square = Eigen::ArrayXXf::Zero(values.rows(), values.cols());
    // The tiny terms keep an idle weight's moments out of the slow subnormal range.
    moments.mean = 0.9F * moments.mean + 0.1F * gradient.array() + 1e-25F;
    moments.square = 0.999F * moments.square + 0.001F * gradient.array().square() + 1e-30F;
    const auto rate = static_cast<float>(0.001 * std::sqrt(1 - std::pow(0.999, steps_)) /
                                         (1 - std::pow(0.9, steps_)));
    values.array() -= rate * moments.mean / (moments.square.sqrt() + 1e-8F);
  }

  std::vector<Moments> moments_;
  int steps_ = 0;
};

class Trainer {
 public:
  Trainer(const TrainingJob& job, const NetworkSettings& settings)
      : job_(job),
        settings_(settings),
        inputs_(job.width, job.latencies_ns.size()),
        targets_(1, inputs_.cols()) {
    for (Eigen::Index row = 0; row < inputs_.cols(); ++row) {
      job.fetch_row(row, {inputs_.col(row).data(), job.width});
      targets_(0, row) = std::log(std::max(job.latencies_ns[row], 1.0F));
      // In runs, because a request's neighbours would give its latency away.
      (row / 64 % 10 == 5 ? validation_ : training_).push_back(row);
    }
    if (validation_.empty()) validation_ = training_;
    standardize();

    Eigen::Index width = inputs_.rows();
    for (const int units : settings.hidden) add_layer(std::exchange(width, units), units);
    add_layer(width, 1);
    layers_.back().biases(0, 0) = targets_.mean();
  }

  Network train() {
    Math::Layers best = layers_;
    float best_loss = std::numeric_limits<float>::infinity();
    for (int epoch = 0, stale = 0;
         stale < settings_.patience && job_.goes_on("epoch", epoch, settings_.most_epochs);
         ++epoch) {
      std::ranges::shuffle(training_, random_);
      in_batches(training_, [&](const Matrix& inputs, const Matrix& targets) {
        const std::vector<Matrix> masks = draw_masks(inputs.cols());
        adam_.step(layers_,
                   Math::backward(layers_, Math::forward(layers_, inputs, masks), targets, masks));
      });
      float loss = 0;
      in_batches(validation_, [&](const Matrix& inputs, const Matrix& targets) {
        loss += Math::loss(Math::forward(layers_, inputs, {}), targets) *
                static_cast<float>(inputs.cols());
      });
      stale = loss < best_loss ? 0 : stale + 1;
      if (stale == 0) std::tie(best, best_loss) = std::tie(layers_, loss);
    }
    const auto flat = [](const Matrix& matrix) {
      return std::vector(matrix.data(), matrix.data() + matrix.size());
    };
    for (const Math::Layer& layer : best)
      network_.layers.push_back({flat(layer.weights), flat(layer.biases)});
    return network_;
  }

 private:
  void standardize() {
    inputs_ = inputs_.unaryExpr(&squash);
    for (Eigen::Index feature = 0; feature < inputs_.rows(); ++feature) {
      auto values = inputs_.row(feature).array();
      values -= network_.centers.emplace_back(static_cast<float>(values.cast<double>().mean()));
      const float spread = std::sqrt(values.square().mean());
      values *= network_.scales.emplace_back(spread > 1e-5F ? 1 / spread : 0);
    }
  }

  /// Uniform weights, in Glorot and Bengio's range.
  void add_layer(Eigen::Index inputs, Eigen::Index outputs) {
    const float limit = std::sqrt(6.0F / static_cast<float>(inputs + outputs));
    std::uniform_real_distribution<float> weight(-limit, limit);
    layers_.push_back({Matrix::NullaryExpr(outputs, inputs, [&] { return weight(random_); }),
                       Matrix::Zero(outputs, 1)});
  }

  std::vector<Matrix> draw_masks(Eigen::Index requests) {
    const auto dropped_below = static_cast<std::uint32_t>(settings_.dropout * 0x1p31F);
    const float kept = 1 / (1 - settings_.dropout);
    std::vector<Matrix> masks;
    masks.reserve(settings_.hidden.size());
    for (const int units : settings_.hidden) {
      masks.emplace_back(Matrix::NullaryExpr(units, requests,
                                             [&] { return random_() < dropped_below ? 0 : kept; }));
    }
    return masks;
  }

  template <typename Use>
  void in_batches(Rows rows, Use use) const {
    for (std::size_t first = 0; first < rows.size() && !job_.stop.stop_requested();
         first += kBatchRows) {
      const Rows batch = rows.subspan(first, std::min(kBatchRows, rows.size() - first));
      use(inputs_(Eigen::all, batch), targets_(Eigen::all, batch));
    }
  }

  const TrainingJob& job_;
  const NetworkSettings& settings_;
  Matrix inputs_;
  Matrix targets_;
  std::vector<Eigen::Index> training_;
  std::vector<Eigen::Index> validation_;
  std::minstd_rand random_{1};
  Math::Layers layers_;
  Adam adam_;
  Network network_;
};

class NetworkScorer final : public Scorer {
 public:
  NetworkScorer(const Network& network, Columns columns)
      : columns_(columns.begin(), columns.end()),
        centers_(network.centers),
        scales_(network.scales) {
    std::size_t width = columns.size();
    bool sound =
        width > 0 && centers_.size() == width && scales_.size() == width && !network.layers.empty();
    for (const auto& [weights, biases] : network.layers) {
      sound &= !biases.empty() && weights.size() == width * biases.size();
      if (!sound) break;
      const auto outputs = std::ssize(biases);
      layers_.push_back({Matrix::Map(weights.data(), outputs, static_cast<Eigen::Index>(width)),
                         Matrix::Map(biases.data(), outputs, 1)});
      width = biases.size();
    }
    if (!sound || width != 1) throw Error("a network's layers do not fit together");
  }

  void predict(std::span<const FeatureCode> rows, std::size_t width,
               std::span<float> latencies_ns) const override {
    constexpr float kFurthest = 8;  // Standard deviations, for inputs unlike any in training.
    for (std::size_t first = 0; first < latencies_ns.size(); first += kBatchRows) {
      const auto count =
          static_cast<Eigen::Index>(std::min(kBatchRows, latencies_ns.size() - first));
      const auto input = [&](Eigen::Index feature, Eigen::Index row) {
        const float value = squash(decode_feature(rows[(first + row) * width + columns_[feature]]));
        return std::clamp((value - centers_[feature]) * scales_[feature], -kFurthest, kFurthest);
      };
      const Math::Pass pass =
          Math::forward(layers_, Matrix::NullaryExpr(std::ssize(columns_), count, input), {});
      Matrix::Map(&latencies_ns[first], 1, count) = pass.output.array().exp();
    }
  }

 private:
  std::vector<std::uint16_t> columns_;
  std::vector<float> centers_;
  std::vector<float> scales_;
  Math::Layers layers_;
};

}  // namespace

Parameters fit_network(const TrainingJob& job, const FitSettings& settings) {
  return Trainer(job, settings.network).train();
}

std::unique_ptr<Scorer> scorer_for(const Network& network, Columns columns) {
  return std::make_unique<NetworkScorer>(network, columns);
}

}  // namespace flashcast
