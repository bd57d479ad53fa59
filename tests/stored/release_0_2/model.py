import os


def g(resistance, load):
    if os.environ.get("MODEL_MUST_NOT_RUN"):
        raise RuntimeError("this point was not in the store")
    return resistance - load
