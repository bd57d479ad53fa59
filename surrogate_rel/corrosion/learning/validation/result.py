"""The outcome of scoring equations and learned models on one table of tests."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from surrogate_rel.corrosion.burst.model import BurstModel
from surrogate_rel.corrosion.learning.data.burst_tests import BurstTests
from surrogate_rel.corrosion.learning.models.checks import Rise, Twins, find_outliers, find_twins
from surrogate_rel.corrosion.learning.validation import records
from surrogate_rel.corrosion.learning.validation.cross_validation import (
    SHAPE_SCHEMES,
    Predictions,
    Scheme,
)
from surrogate_rel.output.writable import Writable
from surrogate_rel.reliability.core.result import table_html


@dataclass(frozen=True, kw_only=True)
class Validation(Writable):
    """The scores of burst equations and learned models on one table of tests.

    `validate` makes it. Call `scores` for a table, `recommend` for advice and `write` to save it.
    A scheme says how predictions were made: "equation" and "finished" (as the model stands),
    "kfold" (10-fold cross-validation) or "group" (one group left out at a time). Under
    "shape_kfold" and "shape_group", an equation meets those folds with a bias for each shape.

    Attributes
    ----------
    tests : BurstTests
        The tests on which every model was scored.
    predictions : tuple of Predictions
        One for each model and scheme, with its `name`, its `predicted` pressures in MPa, and a
        `score` that holds the `bias`, `cov`, `r2`, `rmse`, `mae` and lognormal `model_error`.
    models : mapping of str to BurstModel
        The equations, and the learned models fitted to all the tests. A learned model is named
        after its learner and its base, as in "m5_dnv" or "m5_raw".
    finished : mapping of str to BurstModel
        The models that were given to be scored as they stand. In `rises` and `outside_validity`
        their names end in " (finished)".
    rises : mapping
        For each model, how much strength it gains as a defect's "depth" or "length" grows. A
        physical model gains none.
    outside_validity : mapping of str to int
        For each equation and finished model, the number of tests that lie beyond its range.
    messages : tuple of str
        What was left out, and the limits of this validation.
    failures : tuple of str
        Which learners and finished models have no result, and why.
    seed : int
        The seed from which the folds were drawn.
    stored : mapping, optional
        The content of results.json, if `load_results` read this validation from it.

    See Also
    --------
    validate, recommend, write_report

    Examples
    --------
    >>> import surrogate_rel as sr
    >>> import pandas as pd
    >>> made_up = pd.DataFrame({"d [mm]": range(1, 7), "Pb [MPa]": [20, 19, 18, 17, 15, 13]})
    >>> pipe = {"D [mm]": 508, "t [mm]": 9.5, "L [mm]": 200, "UTS [MPa]": 530}
    >>> made_up.assign(**pipe).to_csv("tests.csv", index=False)
    >>> validation = sr.validate(sr.read_burst_tests("tests.csv"))
    >>> validation.scores()["name"].tolist()
    ['dnv', 'dnv_capacity', 'bs7910', 'pcorrc', 'shell92']
    """

    tests: BurstTests
    predictions: tuple[Predictions, ...]
    models: Mapping[str, BurstModel]
    rises: Mapping[str, Mapping[str, Rise]]
    outside_validity: Mapping[str, int]
    messages: tuple[str, ...]
    failures: tuple[str, ...]
    seed: int
    finished: Mapping[str, BurstModel] = field(default_factory=dict)
    stored: Mapping[str, Any] | None = None

    table_names = records.TABLE_NAMES

    def under(self, scheme: Scheme) -> list[Predictions]:
        """Return the predictions of a scheme, such as "equation" or "kfold", the best first."""

        def error(each: Predictions) -> float:
            # With too few tests to hold any out, an equation's own scatter is all there is.
            # Rounding leaves equations that differ only by a factor in their usual order.
            return round(float(np.nan_to_num(each.log_error, nan=each.score.log_std)), 9)

        return sorted((each for each in self.predictions if each.scheme == scheme), key=error)

    def find(self, name: str, scheme: Scheme) -> Predictions | None:
        """Return one model's predictions under a scheme, if it has any."""
        return next((each for each in self.under(scheme) if each.name == name), None)

    @property
    def strictest(self) -> Scheme:
        """The most demanding scheme that these tests allowed."""
        return "group" if self.under("group") else "kfold" if self.under("kfold") else "equation"

    @property
    def is_of_a_model(self) -> bool:
        """Whether the `tests` are another model's values, on which its surrogate was checked."""
        return not self.under("equation")

    @property
    def leaders(self) -> list[Predictions]:
        """The best equation, then the 10-fold results of the best correction and raw model.

        Learned models are judged over both schemes together.
        """

        if self.is_of_a_model:
            return self.under("finished")
        held_out = self.under("kfold") + self.under("group")

        def loss(kfold: Predictions) -> float:
            return sum(each.log_error**2 for each in held_out if each.name == kfold.name)

        learned = sorted(self.under("kfold"), key=loss)
        corrections = [each for each in learned if each.base]
        raw = [each for each in learned if not each.base]
        name = self.rival.base or self.rival.name
        equation = [each for each in self.under("equation") if each.name == name]
        return [*equation, *corrections[:1], *raw[:1]]

    @property
    def rival(self) -> Predictions:
        """What a learned model must beat: the best equation, perhaps with a bias for each shape."""
        by_shape = self.under(SHAPE_SCHEMES.get(self.strictest, "shape_kfold"))
        best = [*self.under("equation")[:1], *by_shape[:1]]
        return min(best, key=lambda each: round(each.log_error, 9))

    @property
    def best(self) -> Predictions:
        """The best correction, or without any the best equation."""
        return self.leaders[:2][-1]

    @property
    def outliers(self) -> dict[int, float]:
        """Measured over predicted, by row, for the tests that even `best` is far from."""
        return find_outliers(self.tests, self.best.ratios)

    @property
    def twins(self) -> list[Twins]:
        """The rows that repeat each other's inputs."""
        if self.stored:
            listed = self.stored["duplicates"]
            return [Twins(tuple(each["rows"]), each["same_pressure"]) for each in listed]
        return find_twins(self.tests)

    def scores(self) -> pd.DataFrame:
        """Return a row for each model and scheme, with bias, CoV, R², RMSE, MAE and coverage."""
        return pd.DataFrame([records.figures(each) for each in self.predictions])

    def _record(self) -> dict[str, Any]:
        return dict(self.stored or records.validation_record(self))

    def _tables(self) -> Iterator[tuple[str, bytes]]:
        return records.validation_tables(self)

    def _repr_html_(self) -> str:
        return table_html(self.scores())
