"""The start of a resumed run."""

from typing import TYPE_CHECKING, Any

from guardband.reports.quantities import counted
from guardband.results import provenance
from guardband.run.resuming import carrying, same_job
from guardband.run.resuming.earlier_part import EarlierPart, mark_as_resumed, refusal

if TYPE_CHECKING:
    from guardband.run.run import Run


def heading_of(earlier: EarlierPart, run: "Run") -> dict[str, Any]:
    """The fields by which the two parts are one attempt. Raises BadInput."""
    then = earlier.record
    same_job.refuse_if_different(earlier, run.job, run.plan, run.record)
    return {
        **{name: getattr(then, name) for name in ("serial", "identified_by", "attempt", "started")},
        "tags": {**then.tags, **run.record.tags},
        "reasons": tuple(dict.fromkeys((*earlier.reasons, *run.record.reasons))),
        "follows": (*then.follows, then.id),
    }


def refuse_if_unfit(earlier: EarlierPart, run: "Run") -> None:
    """Once the bench has answered, and the unit's other runs are known. Raises BadInput."""
    if run.session and run.session.refusal:
        raise refusal(earlier.folder, run.session.refusal)
    if run.record.simulated != earlier.record.simulated:
        raise refusal(earlier.folder, same_job.simulation_differs(earlier.record))
    same_job.refuse_if_failed_since(earlier, run.record.earlier_failures)


def carry_over(earlier: EarlierPart, run: "Run") -> None:
    """Into the new journal. Only once that holds all of it does this run replace the other."""
    then, now = earlier.record, run.record
    kept = carrying.carried(then, run.to_do)
    lost = carrying.bring_files(earlier, run.folder)
    resumed = carrying.resumption(kept, run.to_do, then, provenance.utc_now())
    warnings = [*then.warnings, *now.warnings, carrying.in_words(resumed)]
    if unproved := len(then.measurements) - len(kept.measurements):
        warnings.append(
            f"{counted(unproved, 'reading')} that the self-check had not proved stayed behind in "
            "the aborted record"
        )
    if lost:
        warnings.append(f"{counted(len(lost), 'kept file')} of the aborted run could not be read")
    run.findings.take_over(kept)
    parts = {each.run for each in (*then.resumed, resumed)}
    run.update(
        resumed=(*then.resumed, resumed),
        warnings=tuple(dict.fromkeys(warnings)),
        instruments=now.instruments or then.instruments,
        earlier_failures=tuple(each for each in now.earlier_failures if each not in parts),
        steps=then.steps,
        prompts=kept.prompts,
        attachments=tuple(each for each in kept.attachments if each.file not in lost),
    )
    if run.sync():
        mark_as_resumed(run.archive.project, then.id, run.folder)
