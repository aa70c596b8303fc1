"""A comparison as Markdown, and as one self-contained HTML page without scripts."""

import json
import re
from collections.abc import Sequence
from dataclasses import dataclass
from html import escape
from importlib.resources import files

from edge_training._compare.metrics import METRICS, Metric
from edge_training._compare.results import Arm, Comparison, Difference, Estimate, Interval

_STYLE = "svg { max-width: 760px; }"
_PLOT_LEFT, _PLOT_WIDTH, _ROW = 240, 500, 24


@dataclass(frozen=True)
class Table:
    title: str
    legend: str
    headings: list[str]
    rows: list[list[str]]


def _number(metric: Metric, value: float, sign: str = "") -> str:
    return f"{value:{sign}.{2 if metric.kind == 'rate' else 3}f}"


def _ranged(metric: Metric, value: float, interval: Interval, sign: str = "") -> str:
    ends = " to ".join(_number(metric, end, sign) for end in interval or ())
    return _number(metric, value, sign) + (f" ({ends})" if ends else "")


def _figure(metric: Metric, own: Estimate | None) -> str:
    if own is None:
        return "n/a"
    if metric.over or own.mean is None:
        return _ranged(metric, own.pooled, own.pooled_ci95)
    return _ranged(metric, own.mean, own.mean_ci95)


def _change(metric: Metric, own: Difference) -> list[str]:
    p = "< 0.001" if own.p_holm < 0.001 else f"{own.p_holm:.3f}"
    return [
        _ranged(metric, own.mean, own.ci95, "+"),
        str(own.better),
        str(own.worse),
        p,
        own.verdict,
    ]


def _spread(metric: Metric, own: Estimate | None) -> str:
    if own is None or own.seed_sd is None:
        return "n/a"
    values = [value for value in own.by_seed if value is not None]
    return _ranged(metric, own.seed_sd, [min(values), max(values)])


def _cost(arm: Arm) -> list[str]:
    if not (cost := arm.cost):
        return ["n/a"] * 3
    return [f"{cost.parameters:,}", f"{cost.graph_bytes / 1000:,.0f}", f"{cost.latency_ms:.3f}"]


def _shown(comparison: Comparison) -> list[Metric]:
    """The papers' event figures stand in only where there are no strict ones."""
    known = {key for arm in comparison.arms for key in arm.figures}
    return [
        metric
        for metric in METRICS
        if metric.shown and metric.key in known
        if not (metric.key.startswith("papers_") and "false_alarms_per_hour" in known)
    ]


def _tables(comparison: Comparison) -> list[Table]:
    arms, unit, metrics = comparison.arms, comparison.paired_by, _shown(comparison)
    titles = [metric.title for metric in metrics]
    int8 = [m for m in METRICS if "int8" in m.key and any(m.key in arm.figures for arm in arms)]
    tables = [
        Table(
            "Quality",
            f"With 95% intervals. AUC and balanced accuracy are means over {unit}s; counted "
            "figures are pooled.",
            ["Study", "Seeds", *titles],
            [
                [a.name, str(len(a.seeds)), *(_figure(m, a.figures.get(m.key)) for m in metrics)]
                for a in arms
            ],
        ),
        Table(
            f"Paired differences by {unit}",
            f"Each study less {comparison.reference}, and the number of {unit}s in which it is "
            "better or worse. p and the verdict allow for the number of studies.",
            ["Figure", "Study", "Mean (95% interval)", "Better", "Worse", "p", "Verdict"],
            [
                [m.title, a.name, *_change(m, a.differences[m.key])]
                for m in metrics
                for a in arms
                if m.key in a.differences
            ],
        ),
        Table(
            "Spread over seeds",
            "The standard deviation, and the lowest and highest seed.",
            ["Study", *titles],
            [
                [a.name, *(_spread(m, a.figures.get(m.key)) for m in metrics)]
                for a in arms
                if len(a.seeds) > 1
            ],
        ),
        Table(
            "Size and latency",
            f"The float graph, and a whole window in ONNX Runtime on {comparison.hardware}.",
            ["Study", "Trained parameters", "Graph, kB", "Latency, ms"],
            [[arm.name, *_cost(arm)] for arm in arms if comparison.hardware],
        ),
        Table(
            "In int8",
            "Of the studies that were run with --int8, with folds pooled.",
            ["Study", "AUC in float", *(metric.title for metric in int8)],
            [
                [a.name, *(f"{a.figures[k].pooled:.4f}" for k in ("auc", *(m.key for m in int8)))]
                for a in arms
                if int8 and {"auc", *(m.key for m in int8)} <= a.figures.keys()
            ],
        ),
    ]
    return [table for table in tables if table.rows]


def _details(comparison: Comparison) -> list[Table]:
    arms, unit, tables = comparison.arms, comparison.paired_by, []
    for metric in _shown(comparison):
        columns = [a.figures[metric.key].by_unit if metric.key in a.figures else {} for a in arms]
        rows = [
            [name, *(_number(metric, own[name]) if name in own else "n/a" for own in columns)]
            for name in dict.fromkeys(name for own in columns for name in own)
        ]
        headings = [unit.capitalize(), *(arm.name for arm in arms)]
        tables += [Table(f"{metric.title}, by {unit}", "", headings, rows)] * bool(rows)
    sources = [
        [
            arm.name,
            ", ".join(arm.studies),
            ", ".join(f"{key} = {json.dumps(value)}" for key, value in arm.settings.items()),
        ]
        for arm in arms
    ]
    return [*tables, Table("Studies", "", ["Study", "Folders", "Unlike the reference"], sources)]


def _title(comparison: Comparison) -> str:
    source = "simulated" if comparison.data.simulated else comparison.data.kind
    return f"Seizure {comparison.task} on {source} data, split by {comparison.split}"


def _plain(text: str) -> str:
    """Names come from users' folders, and stay text."""
    return re.sub(r"([\\`*\[\]<|&])", r"\\\1", " ".join(text.split()))


def render_markdown(comparison: Comparison) -> str:
    blocks = [f"# {_plain(_title(comparison))}", *map(_plain, comparison.verdict)]
    for table in _tables(comparison):
        rows = [[_plain(cell) for cell in row] for row in (table.headings, *table.rows)]
        widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
        rows.insert(1, ["-" * width for width in widths])
        lines = (" | ".join(map(str.ljust, row, widths)) for row in rows)
        blocks += [f"## {table.title}", _plain(table.legend), "\n".join(f"| {x} |" for x in lines)]
    return "\n\n".join([*blocks, *(f"Note: {_plain(note)}" for note in comparison.notes)]) + "\n"


def _html(table: Table) -> str:
    def row(tag: str, cells: Sequence[str]) -> str:
        return "<tr>" + "".join(f"<{tag}>{escape(cell)}</{tag}>" for cell in cells) + "</tr>"

    body = row("th", table.headings) + "".join(row("td", cells) for cells in table.rows)
    return (
        f'<h2>{escape(table.title)}</h2><p class="legend">{escape(table.legend)}</p>'
        f'<div class="scroll"><table>{body}</table></div>'
    )


def _plot(comparison: Comparison) -> str:
    """Each unit's difference in AUC as a grey dot, under their mean and its interval."""
    rows = [(a.name, a.differences["auc"]) for a in comparison.arms if "auc" in a.differences]
    if not rows:
        return ""
    reach = max(0.01, *(abs(value) for _, own in rows for value in own.by_unit.values())) * 1.2
    bottom = _ROW * len(rows) + 6

    def x(value: float) -> str:
        return f"{_PLOT_LEFT + _PLOT_WIDTH * (1 + max(-1, min(1, value / reach))) / 2:.1f}"

    parts = [f'<line class="threshold" x1="{x(0)}" x2="{x(0)}" y1="0" y2="{bottom}"/>']
    for tick in (-reach / 1.2, 0, reach / 1.2):
        parts.append(
            f'<text x="{x(tick)}" y="{bottom + 14}" text-anchor="middle">{tick:+.2f}</text>'
        )
    for index, (name, own) in enumerate(rows):
        y = _ROW * index + _ROW // 2
        parts.append(f'<text x="0" y="{y + 4}">{escape(name[:36])}</text>')
        parts += [
            f'<circle class="other" cx="{x(value)}" cy="{y}" r="2.5">'
            f"<title>{escape(unit)}</title></circle>"
            for unit, value in own.by_unit.items()
        ]
        low, high = own.ci95 or (own.mean, own.mean)
        parts.append(f'<line class="curve" x1="{x(low)}" x2="{x(high)}" y1="{y}" y2="{y}"/>')
        parts.append(f'<circle class="bar-positive" cx="{x(own.mean)}" cy="{y}" r="5"/>')
    title = escape(f"Window AUC less that of {comparison.reference}")
    return (
        f'<h2>{title}</h2><p class="legend">A grey dot for each {comparison.paired_by}; their '
        f'mean and its 95% interval in blue.</p><svg viewBox="0 0 760 {bottom + 20}" role="img" '
        f'aria-label="{title}">{"".join(parts)}</svg>'
    )


def render_page(comparison: Comparison) -> str:
    title = escape(_title(comparison))
    style = files("edge_training._report").joinpath("report.css").read_text() + _STYLE
    lines = "".join(f"<p>{escape(line)}</p>" for line in [*comparison.verdict, *comparison.notes])
    return (
        '<!doctype html><html lang="en"><meta charset="utf-8">'
        '<meta name="viewport" content="width=device-width, initial-scale=1">'
        f"<title>{title}</title><style>{style}</style><h1>{title}</h1>"
        f'<div id="verdict">{lines}</div>'
        + "".join(map(_html, _tables(comparison)))
        + _plot(comparison)
        + "".join(map(_html, _details(comparison)))
        + "<footer>seizure-edge-sdk: a research SDK, not a medical device.</footer></html>"
    )
