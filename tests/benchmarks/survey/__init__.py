"""Each feature through each interface, worst first: python -m tests.benchmarks survey

A module of this package adds its cases with `case`.
"""
