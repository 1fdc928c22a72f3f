#include "lags/panel_window.hpp"

namespace midas {

void PanelWindow::write_complete(bool* out) const {
  for (Index entity = 0; entity < entities(); ++entity) {
    for (Index period = 0; period < periods; ++period) *out++ = complete(entity, period);
  }
}

void PanelWindow::write_weighted(const Vector& weights, double* out) const {
  const Vector oldest_first = weights.reverse();
  for (Index entity = 0; entity < entities(); ++entity) {
    for (Index period = 0; period < periods; ++period)
      *out++ = weighted(entity, period, oldest_first);
  }
}

}  // namespace midas
