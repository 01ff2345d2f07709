#include "formula/problem/written_map.hpp"

#include <algorithm>

namespace riemopt::formula {
namespace {

/// Keeps a frame for each form, with the part that depends on the point alone.
class WrittenAt final : public VectorMap::Local {
 public:
  WrittenAt(const VectorFunction& function, bool affine) : function_(function), affine_(affine) {}

  void move_to(ConstView x, View values) override {
    is_current_.fill(false);
    run(Form::value, {x.data()}, values);
  }
  void derivative(ConstView x, ConstView direction, View result) override {
    run(Form::derivative, {.x = x.data(), .eta = direction.data()}, result);
  }
  void adjoint(ConstView x, ConstView weights, View result) override {
    run(Form::adjoint, {.x = x.data(), .weights = weights.data()}, result);
  }
  bool curvature(ConstView x, ConstView weights, ConstView direction, View result) override {
    if (affine_) {
      result.setZero();
      return true;
    }
    if (weights_.size() == 0 || weights_ != weights) {
      weights_ = weights;
      is_current_[static_cast<int>(Form::curvature)] = false;
    }
    run(Form::curvature, {.x = x.data(), .eta = direction.data(), .weights = weights_.data()},
        result);
    return true;
  }

 private:
  using Form = VectorFunction::Form;
  static constexpr int forms = static_cast<int>(Form::count);

  void run(Form form, const VectorFunction::Arguments& arguments, View result) {
    std::optional<Program::Frame>& frame = frames_[static_cast<int>(form)];
    bool& is_current = is_current_[static_cast<int>(form)];
    if (!frame) {
      frame.emplace(function_.prepare(form, arguments));
      is_current = true;
    }
    frame->bind(Slot::point, arguments.x);
    frame->bind(Slot::point_step, arguments.eta);
    frame->bind(Slot::weights, arguments.weights);
    if (!std::exchange(is_current, true)) frame->run(0);
    frame->run(1, result.data());
  }

  const VectorFunction& function_;
  bool affine_;
  std::array<std::optional<Program::Frame>, forms> frames_;
  std::array<bool, forms> is_current_{};
  Eigen::VectorXd weights_;
};

class WrittenMap final : public VectorMap {
 public:
  WrittenMap(const std::shared_ptr<Model>& model, const Packing& packing)
      : function_(model, packing.outputs),
        size_(packing.size),
        affine_(std::ranges::all_of(packing.outputs,
                                    [](const Output& one) { return one.value->degree <= 1; })) {}

  Index size() const override { return size_; }
  bool affine() const override { return affine_; }
  std::unique_ptr<Local> local() const override {
    return std::make_unique<WrittenAt>(function_, affine_);
  }

 private:
  VectorFunction function_;
  Index size_;
  bool affine_;
};

}  // namespace

std::shared_ptr<const VectorMap> written_map(const std::shared_ptr<Model>& model,
                                             const Packing& packing) {
  return std::make_shared<WrittenMap>(model, packing);
}

}  // namespace riemopt::formula
