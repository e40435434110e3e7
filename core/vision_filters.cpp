// Smoothing, shrinking, growing and resampling of pictures. Beyond a picture, its edge repeats.
#include "simd.hpp"

namespace CORUTV_BUILD {
namespace {

struct Variable {
  Index value;
};

// Combines the square about each pixel, down and then across. For small radii this beats running
// sums, because it vectorises. `padded` holds a row and `radius` more at each end.
template <class T, class Radius, class Combine, class Finish>
void over_squares(const T* picture, Index height, Index width, Radius reach, T* __restrict out,
                  T* __restrict padded, Combine combine, Finish finish) {
  const Index radius = reach.value;
  for (Index y = 0; y < height; ++y, out += width) {
    const auto row = [&](Index offset) {
      return picture + larger<Index>(0, smaller(y + offset, height - 1)) * width;
    };
    in_vectors<kLanes<T>>(0, width, [&](Index x, auto lanes) {
      auto total = load<T, lanes.value>(row(-radius) + x);
      for (Index offset = 1 - reach.value; offset <= reach.value; ++offset) {
        total = combine(total, load<T, lanes.value>(row(offset) + x));
      }
      store(padded + radius + x, total);
    });
    for (Index x = 0; x < radius; ++x) {
      padded[x] = padded[radius];
      padded[radius + width + x] = padded[radius + width - 1];
    }
    in_vectors<kLanes<T>>(0, width, [&](Index x, auto lanes) {
      auto total = load<T, lanes.value>(padded + x);
      for (Index offset = 1; offset <= 2 * reach.value; ++offset) {
        total = combine(total, load<T, lanes.value>(padded + x + offset));
      }
      store(out + x, finish(total));
    });
  }
}

// Blocks that lie wholly inside the picture. They vectorise once their side is a constant.
template <Index Side>
Index whole_blocks(const float* __restrict rows, Index width, float* __restrict out) {
  for (Index block = 0; block < width / Side; ++block) {
    float total = 0;
    for (Index offset = 0; offset < Side; ++offset) {
      const Index x = block * Side + offset;
      float column = rows[x];
      for (Index y = 1; y < Side; ++y) column += rows[y * width + x];
      total += column;
    }
    out[block] = total / (Side * Side);
  }
  return width / Side;
}

// The two pixels on either side of a coordinate. NaN fails both comparisons, and so becomes 0.
struct Between {
  Index low, high;
  float share;
  bool inside;

  CORUTV_INLINE Between(double place, Index length) {
    const auto last = static_cast<double>(length - 1);
    const double held = smaller(larger(place, 0.0), last);
    low = static_cast<Index>(held);
    high = smaller(low + 1, length - 1);
    share = static_cast<float>(held - static_cast<double>(low));
    inside = place >= -0.5 && place <= last + 0.5;
  }
};

CORUTV_INLINE float bilinear(const float* picture, Index width, Between x, Between y) {
  const float *above = picture + y.low * width, *below = picture + y.high * width;
  const float upper = above[x.low] + x.share * (above[x.high] - above[x.low]);
  const float lower = below[x.low] + x.share * (below[x.high] - below[x.low]);
  return upper + y.share * (lower - upper);
}

}  // namespace

CORUTV_KERNEL(box_mean)(const float* stack, Index count, Index height, Index width, Index radius,
                        float* out, float* padded) {
  const float weight = 1.0F / static_cast<float>((2 * radius + 1) * (2 * radius + 1));
  const auto smooth = [&](auto reach) {
    for (Index start = 0; start < count * height * width; start += height * width) {
      over_squares(
          stack + start, height, width, reach, out + start, padded,
          [](auto left, auto right) { return left + right; },
          [=](auto total) { return weight * total; });
    }
  };
  // The usual radii unroll once they are constants.
  if (radius == 1) smooth(Constant<1>{});
  if (radius == 2) smooth(Constant<2>{});
  if (radius != 1 && radius != 2) smooth(Variable{radius});
  return 0;
}

CORUTV_KERNEL(box_any)(const uint8_t* stack, Index count, Index height, Index width, Index radius,
                       uint8_t* out, uint8_t* padded) {
  for (Index start = 0; start < count * height * width; start += height * width) {
    over_squares(
        stack + start, height, width, Variable{radius}, out + start, padded,
        [](auto left, auto right) { return left | right; }, [](auto any) { return any; });
  }
  return 0;
}

// `sums` holds a row, rounded up to whole blocks.
CORUTV_KERNEL(block_mean)(const float* stack, Index count, Index height, Index width, Index factor,
                          float* __restrict out, float* __restrict sums) {
  const Index blocks = round_up(width, factor) / factor;
  for (Index plane = 0; plane < count; ++plane, stack += height * width) {
    for (Index top = 0; top < height; top += factor, out += blocks) {
      Index done = 0;
      if (top + factor <= height && factor == 2)
        done = whole_blocks<2>(stack + top * width, width, out);
      if (top + factor <= height && factor == 4)
        done = whole_blocks<4>(stack + top * width, width, out);
      for (Index x = done * factor; x < width; ++x) sums[x] = 0;
      for (Index y = top; y < top + factor; ++y) {
        const float* row = stack + smaller(y, height - 1) * width;
        for (Index x = done * factor; x < width; ++x) sums[x] += row[x];
      }
      for (Index x = width; x < blocks * factor; ++x) sums[x] = sums[width - 1];
      for (Index block = done; block < blocks; ++block) {
        float total = 0;
        for (Index x = block * factor; x < (block + 1) * factor; ++x) total += sums[x];
        out[block] = total / static_cast<float>(factor * factor);
      }
    }
  }
  return 0;
}

// Samples every plane at map · (x, y, 1), for each pixel of `rows` × `columns`.
CORUTV_KERNEL(warp)(const float* stack, Index count, Index height, Index width, const double* map,
                    Index rows, Index columns, float* __restrict out, bool* __restrict inside) {
  for (Index row = 0; row < rows; ++row) {
    const double left = map[1] * static_cast<double>(row) + map[2];
    const double top = map[4] * static_cast<double>(row) + map[5];
    for (Index column = 0; column < columns; ++column, ++out) {
      const Between x(left + map[0] * static_cast<double>(column), width);
      const Between y(top + map[3] * static_cast<double>(column), height);
      *inside++ = x.inside && y.inside;
      for (Index plane = 0; plane < count; ++plane) {
        out[plane * rows * columns] = bilinear(stack + plane * height * width, width, x, y);
      }
    }
  }
  return 0;
}

// Samples each plane at its own map · (x, y, 1), for each of the points (x, y).
CORUTV_KERNEL(sample)(const float* stack, Index count, Index height, Index width,
                      const double* maps, const double* points, Index point_count, double* out) {
  for (Index plane = 0; plane < count; ++plane, stack += height * width, maps += 6) {
    for (const double* point = points; point < points + 2 * point_count; point += 2) {
      const Between x(maps[0] * point[0] + maps[1] * point[1] + maps[2], width);
      const Between y(maps[3] * point[0] + maps[4] * point[1] + maps[5], height);
      *out++ = bilinear(stack, width, x, y);
    }
  }
  return 0;
}

}  // namespace CORUTV_BUILD
