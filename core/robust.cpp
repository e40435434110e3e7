// The one sweep an iteration of robust PCA: rebuild L, update, and add to the next sketch.
//
// It goes block by block, so that memory is read once, and reads the next block during the
// products. Matrices that a sweep does not need are empty.
#include "product.hpp"
#include "split.hpp"

namespace CORUTV_BUILD {
namespace {

// The fields are those of `Operands` in `_kernels/split_sweep.py`, which explains them.
template <class Observed, class T, class Part>
struct Operands {
  Rows<Observed> observed;
  Rows<T> target, clipped, source, mix, left, right, settings;
  Rows<Index> positions;
  Rows<double> sample;
  Rows<T> x, y, change;
  Rows<double> totals, square, cross;
  Rows<T> low;
  Rows<Part> parts;
};

template <class Observed, class T, class Part>
class Sweep {
 public:
  Sweep(const void* operands, bool refit) : refit_(refit) {
    __builtin_memcpy(&a_, operands, sizeof a_);
  }

  void run(Index start, Index stop) {
    const bool updating = a_.settings.size() > 0;
    // Prefetches are spread over all products of a block: a burst would stall them.
    const Index products =
        a_.square.size() / 2 + 2 * a_.x.size() + (updating ? a_.mix.size() + a_.right.size() : 0);
    const Index fetched = a_.target.columns * (updating ? 3 : 1);
    constexpr Index per_step = kProductRows * kMostRegisters * kRegisterBytes;
    wanted_.pace = smaller(kCacheLine, fetched * per_step / larger<Index>(products, 1) + 1);
    for (Index top = start; top < stop; top += a_.low.rows) {
      const Index end = smaller(top + a_.low.rows, stop);
      const Index next_end = smaller(end + a_.low.rows, a_.target.rows);
      wanted_.set(0, a_.target.part(end, next_end));
      if (updating) {
        wanted_.set(1, a_.clipped.part(end, next_end));
        wanted_.set(2, a_.observed.part(end, next_end));
        advance(top, end);
      }
      sketch(top, end);
    }
  }

 private:
  void advance(Index top, Index end) {
    const auto left = a_.left.part(top, end), low = a_.low.part(0, end - top);
    if (a_.mix.rows > 0) multiply(left, a_.source.part(top, end), a_.mix, kPlain, wanted_);
    multiply(low, left, a_.right, kPlain, wanted_);
    const Index first = top * low.columns;
    const Observed* observed = a_.observed.data + first;
    for (; sampled_ < a_.positions.size(); ++sampled_) {
      const Index entry = a_.positions.data[sampled_] - first;
      if (entry >= low.size()) break;
      if (entry >= 0) a_.sample.data[sampled_] = observed[entry] - low.data[entry];
    }
    const auto apply = [&](auto step) {
      update(step, low.size(), observed, low.data, a_.target.data + first, a_.clipped.data + first,
             a_.totals.data);
    };
    const T* settings = a_.settings.data;
    refit_ ? apply(RefitStep<T>{settings[0], settings[1], settings[2]})
           : apply(AlmStep<T>{settings[0], settings[1], settings[2]});
  }

  void sketch(Index top, Index end) {
    constexpr Index kSymmetric = kAdd | kTranspose | kLower;
    const auto block = a_.target.part(top, end);
    if (a_.parts.columns > 0) {
      const auto parts = a_.parts.part(0, end - top);
      for (Index row = 0; row < parts.rows; ++row) {
        const T* source = block.data + row * block.columns;
        Part* target = parts.data + row * parts.columns;
        for (Index i = 0; i < block.columns; ++i) target[i] = source[i];
        for (Index i = block.columns; i < parts.columns; ++i) target[i] = 0;
      }
      if (a_.change.rows > 0) multiply(parts, a_.left.part(top, end), a_.change, kAdd, wanted_);
      multiply(a_.square, parts, parts, kSymmetric, wanted_);
    } else if (a_.x.rows > 0) {
      const auto y = a_.y.part(top, end);
      multiply(y, block, a_.x, kPlain, wanted_);
      multiply(a_.cross, y, block, kAdd | kTranspose, wanted_);
      multiply(a_.square, y, y, kSymmetric, wanted_);
    } else if (a_.square.rows > 0) {
      multiply(a_.square, block, block, kSymmetric, wanted_);
    }
  }

  Operands<Observed, T, Part> a_{};
  Wanted wanted_;
  Index sampled_ = 0;
  bool refit_;
};

template <class T>
void keep_outliers(Index size, T* observed, const T* low, const uint8_t* support, double least,
                   double faint, double* energies) {
  const auto keep = [&](Index start, Index stop, auto lanes) {
    constexpr Index n = lanes.value;
    const Vector<double, n> zero{};
    Vector<double, n> residual{}, kept{};
    for (Index i = start; i < stop; i += n) {
      const auto excess =
          convert<double>(zero_if_missing(load<T, n>(observed + i) - load<T, n>(low + i)));
      const auto outlier = (load<int64_t, n>(support + i) != 0) & (magnitude(excess) > least);
      store(observed + i, outlier ? excess : zero);
      residual += outlier ? zero : excess * excess;
      kept += (outlier & (magnitude(excess) <= faint)) ? excess * excess : zero;
    }
    energies[0] += lane_sum(residual);
    energies[1] += lane_sum(kept);
  };
  const Index whole = size - size % kLanes<double>;
  keep(0, whole, Constant<kLanes<double>>{});
  keep(whole, size, Constant<1>{});
}

}  // namespace

// Advances the rows from `start` to `stop`. The precisions are those of M, of the working
// matrices, and of `parts`; the working one is the lowest.
CORUTV_KERNEL(sweep_robust)(const void* operands, Index refit, Index start, Index stop,
                            Index observed_bytes, Index precision, Index part_bytes) {
  if (precision == sizeof(double)) {
    Sweep<double, double, double>(operands, refit != 0).run(start, stop);
    return 0;
  }
  in_precision(observed_bytes, [&](auto observed) {
    in_precision(part_bytes, [&](auto part) {
      Sweep<decltype(observed), float, decltype(part)>(operands, refit != 0).run(start, stop);
    });
  });
  return 0;
}

// Overwrites M with S: M − L on the support, where above `least`. Adds to `energies` that of
// M − L − S, and that of the entries of S up to `faint`.
CORUTV_KERNEL(keep_outliers)(Index precision, Index size, void* observed, const void* low,
                             const uint8_t* support, double least, double faint, double* energies) {
  in_precision(precision, [&](auto zero) {
    using T = decltype(zero);
    keep_outliers(size, static_cast<T*>(observed), static_cast<const T*>(low), support, least,
                  faint, energies);
  });
  return 0;
}

}  // namespace CORUTV_BUILD
