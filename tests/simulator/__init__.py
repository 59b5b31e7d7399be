"""A seeded simulator: the real sequencer, engine and store, on a fake clock, with crashes.

machine   the hub, with each slow job cut into steps that can be taken in any order
actors    the partners: what they do, and what they remember having sent and heard
checks    what must hold, judged from those memories
driver    one seed's run
"""
