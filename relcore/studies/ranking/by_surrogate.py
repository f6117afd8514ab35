"""What the surrogate of an expensive model must learn before a ranking can be read from it."""

from __future__ import annotations

from collections.abc import Collection, Mapping

import numpy as np

from relcore.notices import Code, Notice
from relcore.studies.study import Study

_OMISSION_SHARE = 0.03  # of β with a variable fixed: the band's whole width, so about ±1.5%
# The runs that a ranking may take in all for its omission errors, unless max_calls is given.
_RUNS_A_VARIABLE = 10
_LEAST_RUNS = 60


def on_learnt_surrogate(study: Study, groups: Mapping[str, Collection[str]]) -> tuple[Study, list[Notice]]:
    """The study on a surrogate that knows β, and β with each group of variables fixed. Warns of what it does not."""
    study = study.with_surrogate()
    assert study.surrogate
    surrogate = study.surrogate
    model = study.model
    base = surrogate.question(study.case)
    surrogate.learner.settle([base])
    names = [name for name, group in groups.items() if set(study.case.joint.names).difference(group)]
    fixed = [surrogate.question(study.case.fixing(groups[name]), beta_share=_OMISSION_SHARE) for name in names]
    allowed = model.max_calls if model.max_calls < np.inf else max(_LEAST_RUNS, _RUNS_A_VARIABLE * len(names))
    _, *omissions = surrogate.learner.settle([base, *fixed], allowed)
    warnings = list(surrogate.estimate(base).warnings)
    rough = [
        f"{name} ({each.betas[0]:.2f} to {each.betas[2]:.2f})"
        for name, each in zip(names, omissions, strict=True)
        if each.doubt > 1
    ]
    if rough:
        cause = f"The surrogate leaves β in doubt with these variables fixed: {', '.join(rough)}."
        remedy = f"Raise `max_calls` above {model.calls}; a store keeps the runs."
        warnings.append(Notice(Code.SURROGATE_IN_DOUBT, cause, remedy))
    if guessed := [name for name, each in zip(names, omissions, strict=True) if each.extrapolated]:
        cause = (
            f"With {' or '.join(guessed)} fixed, failure lies far beyond every run, so the size of that omission error "
            "is a guess."
        )
        warnings.append(Notice(Code.SURROGATE_IN_DOUBT, cause, "Keep such a variable random."))
    return study.on_best_guess(), warnings
