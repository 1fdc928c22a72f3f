// The triangle of a QR factorisation.
#pragma once

#include "common/types.hpp"

namespace midas {

// The (k, k) R of a matrix with k columns and any number of rows. Its diagonal has either sign.
Matrix qr_triangle(const MatrixView& columns);

}  // namespace midas
