"""Which ids, in the data and in the lists of sites, are one site."""

from collections.abc import Iterable, Sequence
from pathlib import Path

from jaxext.messages import some, warn
from jaxext.readers.parsed import Places, Series
from jaxext.stations.names import bare


def _ambiguous(groups: Iterable[Iterable[str]]) -> set[str]:
    """The names that one file spells in two ways, which are therefore two sites."""
    found = set()
    for group in groups:
        spelled = dict[str, str]()
        found |= {bare(x) for x in group if spelled.setdefault(bare(x), x) != x}
    return found


def settle(series: Sequence[Series], places: Sequence[Places]) -> tuple[list[Series], list[Places]]:
    """One name for each site. A list of an agency's sites keeps only those that may be that agency's."""
    by_file = dict[str, set[str]]()
    for part in series:
        by_file.setdefault(part.name, set()).update(part.site.distinct)
    exact = _ambiguous([*by_file.values(), *(x.frame["site"] for x in places)])

    def key(site: str) -> str:
        return site if bare(site) in exact else bare(site)

    spelling, agencies = dict[str, str](), dict[str, set[str]]()
    for agency, site in sorted({(x.agency, site) for x in series for site in x.site.distinct}):
        spelling.setdefault(key(site), site)
        agencies.setdefault(key(site), set()).update([agency] if agency else [])
    if shared := sorted(spelling[k] for k, owners in agencies.items() if len(owners) > 1):
        warn(
            f"More than one agency has a station {some(shared)}, so each is named with its agency, "
            f"as in '{min(agencies[key(shared[0])])} {shared[0]}'."
        )

    def name(site: str, agency: str) -> str | None:
        owners = agencies.get(key(site), set())
        if agency and owners and agency not in owners:
            return None
        found = spelling.get(key(site), site)
        return f"{agency} {found}" if agency and len(owners) > 1 else found

    def listed(places: Places) -> list[str | None]:
        # Where an id has two owners, a plain list means that of the files which it lies among.
        near = {
            x.agency for x in series if shared and Path(places.name).parent in Path(x.name).parents
        }
        owner = places.agency or (near.pop() if len(near) == 1 else "")
        return [
            name(s, owner if len(agencies.get(key(s), ())) > 1 else places.agency)
            for s in places.frame["site"]
        ]

    renamed = [x.frame.assign(site=listed(x)) for x in places]
    return (
        [
            x._replace(site=x.site.renamed([name(s, x.agency) for s in x.site.distinct]))
            for x in series
        ],
        [x._replace(frame=frame) for x, frame in zip(places, renamed, strict=True)],
    )
