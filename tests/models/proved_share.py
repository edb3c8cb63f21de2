"""How many of a generator's decided models `exact=True` proves, and how long that takes.

    python tests/models/proved_share.py planted|random COUNT [FIRST]

Each answer is also judged as the generator judges any other.
"""

import statistics
import sys
import time
import warnings
from collections import defaultdict

import planted_models
import random_models

import conicfact as cf
from conicfact.core.runtime.clock import Clock
from conicfact.models.exact.forms import Unreadable
from conicfact.models.exact.reading import ExactModel
from conicfact.models.in_cone import split_model

GENERATORS = {"planted": planted_models, "random": random_models}
SECONDS_EACH = 10


def timed_solve(arguments, exact):
    started = time.process_time()
    found = cf.solve(*arguments, exact=exact, time_limit=SECONDS_EACH)
    return found, time.process_time() - started


def class_of(model, status, problem, requirements=None):
    try:
        program = ExactModel(*split_model(problem, requirements)[:2], Clock()).statement.program
    except Unreadable:
        return "cannot be read exactly"
    if program.is_linear:
        return "linear"
    return "curved" if model.has_interior and status != "infeasible" else "curved, no interior"


def main(name, count, first=0):
    generator = GENERATORS[name]
    warnings.simplefilter("ignore")
    results = defaultdict(list)
    for seed in range(int(first), int(first) + int(count)):
        model, arguments = generator.posed(seed)
        try:
            plain, plain_time = timed_solve(arguments, exact=False)
        except cf.InputError:
            continue
        if plain.status not in ("optimal", "infeasible", "unbounded"):
            continue
        model, arguments = generator.posed(seed)  # afresh, so that nothing is cached
        found, exact_time = timed_solve(arguments, exact=True)
        kind, outcome = (
            class_of(model, plain.status, *arguments),
            generator.judged(found, model, arguments[0]),
        )
        if outcome != "right" or not (found.is_proved or kind == "cannot be read exactly"):
            claim = found.proof and found.proof._claim()
            print(f"{seed} [{kind}; {model}]: {outcome}; {claim}; {found._obstacle}", flush=True)
        is_infeasible = "read exactly, the model is infeasible" in found.reason
        results[kind].append((found.is_proved, is_infeasible, exact_time / plain_time))

    for kind, rows in sorted(results.items()):
        proved, infeasible, ratios = zip(*rows, strict=True)
        share = f"{sum(proved)} of {len(rows)} proved"
        excused = f"{sum(infeasible)} more are infeasible by a rounding error"
        print(f"{kind}: {share}; {excused}; median {statistics.median(ratios):.2f}× a plain solve")


if __name__ == "__main__":
    main(*sys.argv[1:])
