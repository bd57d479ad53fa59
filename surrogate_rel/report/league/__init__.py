"""Leagues and benchmarks: which method is nearest the truth, and at what cost."""
