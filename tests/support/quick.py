"""Chooses the cases of a test that `make test` runs."""

MOST_SEEDS = 3


def quick_cases(cases):
    """The places of a few cases in which every argument takes each of its values.

    A case maps the arguments to their values. So every method, type, format and module that a test
    names is run, though not in every combination. Of the seeds, only the first few are needed.
    """
    choices = [{(name, id(value)) for name, value in case.items()} for case in cases]
    seeds = list(dict.fromkeys(id(case["seed"]) for case in cases if "seed" in case))
    wanted = set().union(*choices) - {("seed", seed) for seed in seeds[MOST_SEEDS:]}
    chosen = set() if wanted else {0}
    while wanted:
        place = max(range(len(cases)), key=lambda k: len(choices[k] & wanted))
        chosen.add(place)
        wanted -= choices[place]
    return chosen
