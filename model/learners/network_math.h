#pragma once

// The network's arithmetic, in any precision so that its gradients can be checked in a higher one.
// It includes Eigen, so only network.cpp and that check include it.

#include <Eigen/Core>
#include <vector>

namespace flashcast {

template <typename Real>
struct NetworkMath {
  /// Each column is one request.
  using Matrix = Eigen::Matrix<Real, Eigen::Dynamic, Eigen::Dynamic>;

  struct Layer {
    Matrix weights;  ///< Outputs by inputs.
    Matrix biases;   ///< One column.
  };
  using Layers = std::vector<Layer>;

  /// What a forward pass leaves for the backward one.
  struct Pass {
    std::vector<Matrix> inputs;    ///< Of each layer, after dropout.
    std::vector<Matrix> sigmoids;  ///< Of each hidden layer, before it.
    Matrix output;
  };

  /// `masks` has a factor for each hidden unit and request, or is empty for no dropout.
  static Pass forward(const Layers& layers, Matrix input, const std::vector<Matrix>& masks) {
    Pass pass;
    pass.output = std::move(input);
    for (std::size_t i = 0; i < layers.size(); ++i) {
      pass.inputs.push_back(std::move(pass.output));
      pass.output.noalias() = layers[i].weights * pass.inputs.back();
      pass.output.colwise() += layers[i].biases.col(0);
      if (i + 1 == layers.size()) break;
      pass.output = pass.output.array().logistic();
      if (masks.empty()) continue;
      pass.sigmoids.push_back(pass.output);
      pass.output.array() *= masks[i].array();
    }
    return pass;
  }

  /// Mean absolute error.
  static Real loss(const Pass& pass, const Matrix& targets) {
    return (pass.output - targets).cwiseAbs().mean();
  }

  /// The gradient of `loss`, for a pass that had these masks.
  static Layers backward(const Layers& layers, const Pass& pass, const Matrix& targets,
                         const std::vector<Matrix>& masks) {
    Layers gradients(layers.size());
    Matrix slope = (pass.output - targets).cwiseSign() / static_cast<Real>(targets.cols());
    for (std::size_t i = layers.size(); i-- > 0;) {
      gradients[i] = {slope * pass.inputs[i].transpose(), slope.rowwise().sum()};
      if (i == 0) break;
      slope = layers[i].weights.transpose() * slope;
      const auto sigmoid = pass.sigmoids[i - 1].array();
      slope.array() *= masks[i - 1].array() * sigmoid * (1 - sigmoid);
    }
    return gradients;
  }
};

}  // namespace flashcast
