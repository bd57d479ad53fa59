import functools
import os

import surrogate_rel as sr


def g(resistance, load, table=(), scatter=None):
    if os.environ.get("MODEL_MUST_NOT_RUN"):
        raise RuntimeError("this point was not in the store")
    return resistance - load


def limit_states():
    table = [index / 7 for index in range(30_000)]
    holding = functools.partial(g, table=table, scatter=sr.Normal(0, 1))
    return [sr.ScalarFunction(g, folder="/"), sr.ScalarFunction(holding, folder="/", timeout=60)]
