// Lists of positions, as Eigen's indexed views take them.
#pragma once

#include <vector>

#include "common/types.hpp"

namespace midas {

// A view copies its indices, which for a vector would allocate. The list must outlive the view.
inline auto at(const std::vector<Index>& places) {
  return Eigen::Array<Index, Eigen::Dynamic, 1>::Map(places.data(),
                                                     static_cast<Index>(places.size()));
}

}  // namespace midas
