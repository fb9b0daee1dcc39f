"""Whether the same site wins where a sweep changes the inputs."""

from collections.abc import Sequence

from pstray.errors import listing
from pstray.report.wording.labels import Row, in_prose, pst_labels
from pstray.report.wording.numbers import counted
from pstray.report.wording.points import has_policy


def same_sites(one: Row, other: Row) -> bool:
    """Branches in series count as one site. A number must have the same label too, as the grids may differ."""
    ours, theirs = ([set(sites.items()) for sites in run["classes"]] for run in (one, other))
    return len(ours) == len(theirs) and all(
        sum(bool(sites & each) for each in ours) == sum(bool(sites & each) for each in theirs) for sites in ours
    )


def winners(runs: Sequence[Row]) -> list[list[Row]]:
    """The points with a policy, grouped by their sites. The largest group comes first."""
    groups: list[list[Row]] = []
    for run in filter(has_policy, runs):
        if group := next((group for group in groups if same_sites(group[0], run)), None):
            group.append(run)
        else:
            groups.append([run])
    return sorted(groups, key=lambda group: -len(group))


def agreement(runs: Sequence[Row], keys: Sequence[str]) -> str | None:
    """For points that differ in these keys alone."""
    groups = winners(runs)
    if (answered := sum(map(len, groups))) < 2:
        return None
    over = f"{answered:,} cases of {' and '.join(keys)}"
    if len(groups) > 1:
        text = f"The choice differs over the {over}: {listing((f'{_sites(g[0])} in {len(g):,}' for g in groups), 4)}."
    elif (first := groups[0][0])["psts"]:
        text = f"The same {'site wins' if len(first['psts']) == 1 else 'sites win'} in all {over}: {_sites(first)}."
    else:
        text = f"No PST is built in any of the {over}."
    if unproved := sum(run["status"] != "optimal" for group in groups for run in group):
        text += f" The choice is not proved best in {unproved:,} of them."
    if answered < len(runs):
        text += f" There is no policy in {counted(len(runs) - answered, 'further case')}."
    return text


def _sites(run: Row) -> str:
    return " with ".join(in_prose(dict([site])) for site in pst_labels(run).items()) or "no PST"
