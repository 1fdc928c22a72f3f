// Shapes kept between fits. Their scan grids depend on the family and the number of lags alone, and
// cost more to build than a fit.
#pragma once

#include <memory>
#include <string>

#include "lags/shape.hpp"

namespace midas {

constexpr Index kMostKeptBytes = 32 << 20;

// Null if none is kept under that key.
std::shared_ptr<Shape> kept_shape(const std::string& key);
void keep_shape(const std::string& key, std::shared_ptr<Shape> shape);
// Lets go of those used longest ago, until the rest are within the bound.
void trim_kept_shapes();
// Grids are made of many small blocks, which the allocator would keep from the system for good.
// This hands them back once enough have been freed.
void note_freed(Index bytes);

}  // namespace midas
