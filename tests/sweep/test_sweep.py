"""The first problems of the sweep. `python tests/sweep/run.py --only SEED` shows one in full."""

from collections import Counter

from sweep import verdicts

# The first 40, and two whose minor mode is far from every start that the data suggest.
# In the last, an order bends a thin tail.
SEEDS = [*range(40), 412, 447, 1281]


def test_no_posterior_is_silently_wrong():
    outcomes = [outcome for seed in SEEDS for outcome in verdicts.check(seed)]
    faults = [str(o) for o in outcomes if o.verdict in (*verdicts.FAILURES, "refused, proper")]
    assert not faults, "\n".join(faults)
    # Otherwise the sweep could pass by warning about, refusing or not judging everything.
    counts = Counter(outcome.verdict for outcome in outcomes)
    assert counts["right"] > 0.85 * len(outcomes), counts
