"""Would the tests notice a slip in the engine? This makes such slips, and runs the tests.

sample          a seeded sample of cosmic-ray's mutants of the engine and the aggregator
trial           running, on a copy of the project, the tests that reach a mutant's line
harmless.toml   the survivors that change nothing, each with the reason
"""
