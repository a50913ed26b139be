"""`laclust worst-case`: a search for each method, objective and error rate."""

from argparse import Namespace
from itertools import product

from laclust.checks.parameters import check
from laclust.cli.flags import as_flag, as_user_errors, checked_seed
from laclust.errors import UserError
from laclust.harness.contenders import split_name
from laclust.harness.report.counterexample import save_counterexample
from laclust.harness.report.worst_cases import CAVEAT, outcome, write_worst_cases
from laclust.harness.variants import split_list
from laclust.harness.worst.api import checked_subject, search_for
from laclust.harness.worst.subject import Subject
from laclust.methods import METHODS
from laclust.support.terminal import say


def worst_case(args: Namespace) -> int:
    """Search, print and save. Return 1 if a bound is refuted, and else 0."""
    seed = checked_seed(args)
    with as_user_errors():
        check({"effort": args.effort}, as_flag)
        subjects = _subjects(args)
    args.out.mkdir(parents=True, exist_ok=True)

    cases = []
    try:
        for subject in subjects:
            found = search_for(subject, args.effort, seed)
            cases.append(found)
            say(f"{found.algo}, alpha {found.alpha:g}, {found.method}: {outcome(found)}")
            script = save_counterexample(found, subject.entry, args.out)
            if found.counterexample:
                small = found.counterexample
                say(
                    f"  A counter-example of {len(small.X)} points has the ratio {small.ratio:.4g}."
                )
                say(f"  To rerun it: python {script}")
    finally:
        if cases:  # an error or an interruption loses no finished search
            page = write_worst_cases(cases, args.told, args.out)
            say(CAVEAT)
            say(f"Wrote {page}, with its table and figure.")
    return int(any(found.refuted for found in cases))


def _subjects(args: Namespace) -> list[Subject]:
    """Load every method for each objective and alpha, so that mistakes show before any search."""
    algos = split_list(args.algo)
    names = split_list(args.methods)
    try:
        alphas = sorted({float(word) for word in split_list(args.alpha)})
    except ValueError:
        raise UserError(f"--alpha takes numbers such as 0.1,0.2; got {args.alpha!r}.") from None
    if not names or not alphas or not algos or not set(algos) <= set(METHODS):
        raise UserError("Give a method, an alpha, and as --algo kmeans, kmedians or both.")

    subjects = {}
    for algo, name in product(algos, names):
        base, _, _ = split_name(name)
        if base not in METHODS[algo] and any(base in METHODS[other] for other in algos):
            continue  # it is a method of the other objective
        for method, alpha in product(METHODS[algo] if name == "all" else [name], alphas):
            subject = checked_subject(method, alpha, algo, args.told)
            subjects[algo, subject.name, alpha] = subject
    return list(subjects.values())
