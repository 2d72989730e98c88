"""Whether another family, with the same terms, is a simpler fix than any within the model's own."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import NamedTuple

from pymc_chi2gof.advice.distributions import for_log_link
from pymc_chi2gof.advice.numbers import number
from pymc_chi2gof.causes.cause import Cause, CheckRow
from pymc_chi2gof.causes.stepwise import ForwardSelection
from pymc_chi2gof.covariates.roles import Entry
from pymc_chi2gof.scan.fix import Fault, FixDescription
from pymc_chi2gof.scan.response import Response
from pymc_chi2gof.working.families import Link
from pymc_chi2gof.working.log_link import Refitted, with_log_link
from pymc_chi2gof.working.model import WorkingModel
from pymc_chi2gof.working.predictors import LOCATION

#: From a model, and the checks as they see its family, to the fixes that it needs.
Select = Callable[[WorkingModel, Sequence[CheckRow]], ForwardSelection]


class NewFamily(NamedTuple):
    """The cause `family`, and the fixes that are still needed after it."""

    cause: Cause
    stepwise: ForwardSelection


def better_family(
    name: str,
    model: WorkingModel,
    rows: Sequence[CheckRow],
    present: ForwardSelection,
    select: Select,
) -> NewFamily | None:
    """Take a family that beats every single fix, or with its own fixes all the `present` ones.

    A curve alone, or changing noise alone, can make a log gain much. But its own fix gains more,
    and the log then needs others. `rows` come with the strongest first.
    """
    response = rows[0].result.response
    if not _can_take_logs(response, model):
        return None
    least_gain = present.least_gain
    families = with_log_link(model)
    if not families:
        return None
    # The lognormal is the plainer of the two, so the gamma must be significantly better.
    best = families[0]
    if families[-1].gain > best.gain + least_gain:
        best = families[-1]
    if best.gain < least_gain:
        return None

    form = response.family.form._replace(family=best.family)
    changed = replace(response, family=replace(response.family, form=form))
    rows = [row._replace(result=row.result._replace(response=changed)) for row in rows]
    stepwise = select(best.model, rows)
    wins_alone = best.gain > present.largest_gain + least_gain
    wins_in_all = best.gain + stepwise.net_gain > present.net_gain + least_gain
    is_as_short = len(stepwise.chosen) < len(present.chosen)
    if not (wins_alone or (wins_in_all and is_as_short)):
        return None
    cause = Cause(
        variable=name,
        fault=Fault.FAMILY,
        along="",
        description=_describe(response, best),
        gain=best.gain,
        found_by=rows[0].number,
    )
    return NewFamily(cause, stepwise)


def _can_take_logs(response: Response, model: WorkingModel) -> bool:
    """A formula or an offset means what it does only on the scale that it was written for."""
    family = response.family
    is_normal = family.name == "Normal" and model.link is Link.IDENTITY and not family.form.zeros
    is_fixed = any(x.enters(Entry.FORMULA) or x.is_offset for x in response.covariates)
    return is_normal and not family.latent and not is_fixed


def _describe(response: Response, refitted: Refitted) -> FixDescription:
    reading = (
        f"the values are positive, and the same terms describe them better on the log scale, as "
        f"a {refitted.family.lower()}: effects multiply, and the noise grows with the mean"
    )
    level = number(float(refitted.model.predictors[LOCATION].mean()))
    return FixDescription(reading, for_log_link(response.family, refitted.family, level))
