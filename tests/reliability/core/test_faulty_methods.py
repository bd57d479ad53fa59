"""What a user's own method gets wrong is said plainly, and never passes as an answer."""

import math

import pytest

import surrogate_rel as sr

PROBLEM = sr.Problem({"x": sr.Normal(0, 1)}, "2 - x")


class Returns(sr.Method):
    def __init__(self, answer):
        self.answer = answer

    def solve(self, model, context):
        return self.answer


@pytest.mark.parametrize(
    ("answer", "named"),
    [
        (0.02, "float"),
        (None, "None"),
        (sr.Result(status="fine"), "'fine'"),
        *[(sr.Result(status="ok", failure_probability=p), repr(p)) for p in (math.nan, 2, "0.1")],
        *[
            (sr.Result(status="ok", interval=i), repr(i))
            for i in (0.1, (1, 0), (0, math.nan), (0,))
        ],
    ],
)
def test_an_invalid_answer_fails_with_its_cause(answer, named):
    result = Returns(answer).run(PROBLEM)
    assert (result.status, result.failure_probability) == ("failed", None)
    assert result.messages[0].startswith("Returns.solve returned") and named in result.messages[0]


def test_the_kind_is_the_name_of_the_class_unless_one_was_chosen():
    class Child(Returns): ...

    class MyForm(sr.Form): ...

    assert (Returns.kind, Child.kind, MyForm.kind) == ("Returns", "Child", "form")
