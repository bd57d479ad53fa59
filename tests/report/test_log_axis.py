from itertools import pairwise

import pytest
from matplotlib.backends.backend_agg import FigureCanvasAgg

from surrogate_rel.report.common.log_axis import label_narrow_log_axis
from surrogate_rel.report.common.style import new_figure


@pytest.mark.parametrize("low", [1.22e-3, 4.5e-11, 8.7e-5])
@pytest.mark.parametrize("ratio", [1.02, 1.1, 1.5, 1.97, 3, 9])
def test_a_narrow_log_axis_has_labels_that_do_not_touch(low, ratio):
    figure, axes = new_figure(width=6)
    axes.set(xscale="log", xlim=(low, low * ratio))
    label_narrow_log_axis(axes.xaxis)
    FigureCanvasAgg(figure).draw()
    boxes = sorted(
        tuple(label.get_window_extent().intervalx)
        for label in axes.get_xticklabels(which="both")
        if label.get_text() and low <= label.get_position()[0] <= low * ratio
    )
    assert len(boxes) >= 2
    assert boxes[-1][1] <= figure.bbox.width
    assert all(first[1] < second[0] for first, second in pairwise(boxes))
