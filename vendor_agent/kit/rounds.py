"""A kit file and the vendor's settings, taken to a verdict or to a retuned copy of the settings."""

from collections.abc import Callable, Sequence
from pathlib import Path

from shared_io.documents import read_document
from shared_io.kits.judging import worst
from shared_schema.disclosed.kit import Kit, Kits
from shared_schema.errors import GreyboxError, InputError, Problem
from vendor_agent.advice.applying import write_copy
from vendor_agent.advice.document import Change
from vendor_agent.kit.checking import Joined, join, summary
from vendor_agent.kit.document import CheckedApparatus, KitCheck
from vendor_agent.kit.retuning import Values, retune
from vendor_agent.settings import Settings
from vendor_agent.sources import Source, open_source, open_sources

_ONE_AT_A_TIME = (
    "Each kit holds your other apparatus as they were analysed. If two that lie close together are both "
    "retuned, neither kit shows the joint effect."
)


def check_kits(path: Path, settings: Settings, only: Sequence[str] = ()) -> KitCheck:
    """Judge the apparatus as the settings now have them."""
    return _for_each(path, settings, only, lambda kit, source: summary(kit, join(kit, source)))


def retune_kits(
    path: Path, settings: Settings, only: Sequence[str] = (), out: Path | None = None
) -> KitCheck:
    """Move the `tunable` parameters until each kit passes, and write them to a copy of the settings."""
    found = _for_each(path, settings, only, lambda kit, source: _retuned(kit, source, settings.folder))
    changes = {
        one.apparatus: {c.parameter: c.proposed for c in one.changes}
        for one in found.apparatus
        if one.changes
    }
    if not changes:
        return found
    notes = [_ONE_AT_A_TIME] * (len(changes) > 1)
    noted = [one.model_copy(update={"notes": [*one.notes, *notes]}) for one in found.apparatus]
    copy = write_copy(settings, changes, out)
    return found.model_copy(update={"apparatus": noted, "settings_file": str(copy.path)})


def _for_each(
    path: Path, settings: Settings, only: Sequence[str], judge: Callable[[Kit, Source], CheckedApparatus]
) -> KitCheck:
    document = read_document(Kits, path)
    kits = {kit.apparatus: kit for kit in document.kits}
    if not kits or (set(only) - kits.keys()):
        wanted = f" for {', '.join(sorted(set(only) - kits.keys()))}" if only else ""
        raise InputError(f"{path}: holds no kit{wanted}. The operator releases one for each apparatus")
    found = []
    for name, source in open_sources(settings, list(only or kits)).items():
        try:
            found.append(judge(kits[name], source))
        except GreyboxError as error:
            problems = [Problem(name, str(problem)) for problem in error.as_problems()]
            raise type(error)(f"{name} cannot be judged against its kit", error.code, problems) from None
    verdict = worst(one.verdict for one in found)
    return KitCheck(analysis=document.analysis, study=document.study, verdict=verdict, apparatus=found)


def _retuned(kit: Kit, source: Source, folder: Path) -> CheckedApparatus:
    table = source.table
    if not (table.is_class and table.tunable):
        checked = summary(kit, join(kit, source))
        how = (
            "Mark some of its parameters `tunable` in the settings, so that they can be retuned."
            if table.is_class
            else "Retune it in the tool that made its state space or scan, and then run `kit check` again."
        )
        return checked.model_copy(update={"notes": [how] * (checked.verdict != "pass")})
    start = {name: source.values[name] for name in table.tunable}
    if outside := [name for name, (low, high) in table.tunable.items() if not low <= start[name] <= high]:
        raise InputError(f"the present value of {', '.join(outside)} lies outside its `tunable` bounds")

    def joined_with(values: Values) -> list[Joined]:
        changed = table.model_copy(update={"parameters": {**table.parameters, **values}})
        return join(kit, open_source(kit.apparatus, changed, folder))

    values, joined = retune(kit, start, table.tunable, joined_with)
    checked = summary(kit, joined)
    changes = [
        Change(
            apparatus=kit.apparatus,
            parameter=name,
            value=start[name],
            proposed=value,
            limited_by="bound" if value in table.tunable[name] else None,
        )
        for name, value in values.items()
        if value != start[name]
    ]
    notes = ["No values were found within the `tunable` bounds that pass."] * (checked.verdict != "pass")
    return checked.model_copy(update={"changes": changes, "notes": notes})
